//! What a package's model leaves out or idealises, for the report.

use crate::settings::Package;

pub(crate) fn of(package: &Package) -> Vec<String> {
    let (has_geometry, has_stress) = (package.matrices.is_none(), package.stress.is_some());
    let conducts = has_geometry && package.conducts_heat();
    let all = [
        (
            !has_geometry,
            "The imported matrices are linear, and their own mesh is fine enough. Its error is not estimated.",
        ),
        (
            conducts,
            "Heat moves by conduction. There is no airflow, and a face with no boundary condition is insulated.",
        ),
        (conducts && package.time.is_none(), "The temperatures are steady."),
        (conducts && package.contacts.is_empty(), "Parts that touch have no thermal resistance between them."),
        (
            conducts && package.radiation.is_empty(),
            "Nothing radiates, unless a heat transfer coefficient includes that.",
        ),
        (!package.radiation.is_empty(), "Grey surfaces radiate to black surroundings, and not to each other."),
        (
            !package.symmetry.is_empty(),
            "The part and its loads are symmetric, and each power is that of the modelled share.",
        ),
        (!package.terminals.is_empty(), "The current is direct, with no inductance or skin effect. Nothing melts."),
        (!package.wires.is_empty(), "A wire’s temperature is the mean of its ends’. Its middle is hotter."),
        (
            package.reduction.is_some(),
            "The reduced model is checked at its outputs, at up to 20 points of the variables’ ranges.",
        ),
        (
            has_stress,
            "Strains are small, and parts that touch are bonded. Nothing cracks, delaminates or makes contact, and no polymer relaxes.",
        ),
        (has_stress && !conducts, "The temperature is prescribed, with no lag inside the part."),
        (
            package.array.is_some(),
            "A quarter of the array stands for the whole. There is no solder mask, underfill or copper pattern.",
        ),
    ];
    all.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.to_owned()).collect()
}
