//! The temperature of a die's active face under a power map: a package of flat layers, cooled at the top.

use wearout_numerics::SolveError;
use wearout_proto::Submission;
use wearout_proto::study::{CoolingLayer, CoolingStack};

use super::{Package, Problem};
use crate::Model;

/// Cells along each side of the die.
const CELLS: usize = 56;
/// Silicon, a thermal interface, and a copper lid.
const DEFAULT_LAYERS: [CoolingLayer; 3] = [
    CoolingLayer { thickness: 150e-6, conductivity: 130.0 },
    CoolingLayer { thickness: 20e-6, conductivity: 4.0 },
    CoolingLayer { thickness: 1e-3, conductivity: 400.0 },
];
/// The factorisation's last bits depend on the CPU. Rounding to this keeps them out of a chip's life.
const RESOLUTION_K: f64 = 1.0 / 1024.0;

pub(crate) struct DieField {
    steps: [f64; 2],
    /// Kelvin above the ambient, by rows from the bottom left.
    rises: Vec<[f64; CELLS + 1]>,
}

impl DieField {
    /// `watts_in` gives the power inside a rectangle, from its extent along x and along y.
    pub(crate) fn solve(
        size: [f64; 2],
        stack: &CoolingStack,
        watts_in: impl Fn([[f64; 2]; 2]) -> f64,
    ) -> Result<Self, SolveError> {
        let steps = size.map(|length| length / CELLS as f64);
        let Submission { study, files, .. } =
            Submission::read("stack.toml", study(size, steps, stack).as_bytes(), &mut |_| Err(String::new()))
                .map_err(|errors| SolveError(errors.to_string()))?;
        let spec = study.package().ok_or_else(|| SolveError("the stack is no package".to_owned()))?;
        let mut problem = Problem::read(spec, &study, &files)?;

        let mut face = Vec::new();
        for (node, watts) in &mut problem.sources[0].0 {
            let point = problem.mesh.points[*node as usize];
            *watts = watts_in([0, 1].map(|axis| [-0.5, 0.5].map(|side| point[axis] + side * steps[axis])));
            face.push((*node as usize, [0, 1].map(|axis| (point[axis] / steps[axis]).round() as usize)));
        }
        let package = Package::new(problem)?;
        let temperatures = package.solve(&[], Model::FINEST_TOLERANCE)?.temperatures;
        let mut rises = vec![[0.0; CELLS + 1]; CELLS + 1];
        face.into_iter().for_each(|(node, [x, y])| rises[y][x] = temperatures[node]);
        Ok(Self { steps, rises })
    }

    /// Kelvin above the ambient, at a point of the active face.
    pub(crate) fn rise(&self, point: [f64; 2]) -> f64 {
        let [(x, right), (y, up)] = [0, 1].map(|axis| {
            let steps = point[axis] / self.steps[axis];
            let cell = (steps as usize).min(CELLS - 1);
            (cell, steps - cell as f64)
        });
        let [below, above] = [y, y + 1].map(|y| (1.0 - right) * self.rises[y][x] + right * self.rises[y][x + 1]);
        (((1.0 - up) * below + up * above) / RESOLUTION_K).round() * RESOLUTION_K
    }
}

/// With the ambient at 0 C, so that temperatures are rises, and one source whose weights are to be replaced.
fn study([width, height]: [f64; 2], [along_x, along_y]: [f64; 2], stack: &CoolingStack) -> String {
    let layers = stack.layers.as_deref().unwrap_or(&DEFAULT_LAYERS);
    let along_z = layers.iter().map(|layer| layer.thickness).sum::<f64>() / 3.0;
    let (last, h) = (layers.len() - 1, (stack.sink_resistance * width * height).recip());
    let mut text = format!(
        r#"units.temperature = "C"
        method.kind = "evaluate"
        [model]
        kind = "package"
        scheme = "fit"
        max_step = [{along_x:e}, {along_y:e}, {along_z:e}]
        heat_flux = [{{ on = "layer0:z-", power = 1 }}]
        convection = [{{ on = "layer{last}:z+", h = {h:e}, ambient = 0 }}]
        probes.hottest.max = "layer0"
        "#
    );
    let mut bottom = 0.0;
    for (index, CoolingLayer { thickness, conductivity }) in layers.iter().enumerate() {
        let top = bottom + thickness;
        text += &format!(
            r#"[model.materials.layer{index}]
            conductivity = {conductivity:e}
            [[model.blocks]]
            material = "layer{index}"
            min = [0, 0, {bottom:e}]
            max = [{width:e}, {height:e}, {top:e}]
            "#
        );
        bottom = top;
    }
    text
}
