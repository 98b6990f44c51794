//! A package and its mesh: the page that `check` writes, and the section of a report.

use maud::{Markup, html};
use wearout_proto::drawing::{Drawing, OutsideView, Pixel, Region, Section, Wire};
use wearout_proto::study::Study;

use crate::numbers::{as_given, labelled, number};
use crate::page::standalone;
use crate::parts::{note, section, wide_table};
use crate::plot::{length_unit, plane, png};

const MOST_ROWS: usize = 40;
/// More would be a black patch, and would slow the page.
const MOST_CELLS_IN_REPORT: usize = 20_000;

/// Light enough for the mesh's lines to show on each.
fn colour(material: u32) -> [u8; 3] {
    let palette = [colorous::SET2.as_slice(), colorous::SET3.as_slice()].concat();
    palette[material as usize % palette.len()].as_array()
}

fn hex(material: u32) -> String {
    let [red, green, blue] = colour(material);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// `facts` stand under the heading.
pub fn geometry_page(study: &Study, drawing: &Drawing, facts: &[String], warnings: &[&String]) -> String {
    let title = study.name.as_deref().unwrap_or("Geometry");
    let content = html! {
        div.heading { div { h1 { (title) } p.facts { @for fact in facts { span { (fact) } } } } }
        @if !warnings.is_empty() { ul.warnings { @for warning in warnings { li { (warning) } } } }
        (section("From outside", drawing.views.iter().filter_map(|view| from_outside(drawing, view)).chain(regions(study, drawing)).chain(wires(study, drawing))))
        (section("Sections", drawing.sections.iter().map(|cut| cut_open(study, drawing, cut))))
    };
    standalone(title, content)
}

/// From outside, in one section, in plan if it has wires, and as tables.
pub(crate) fn cards(study: &Study, drawing: &Drawing) -> Vec<Markup> {
    let first = drawing.sections.first().map(|cut| cut.normal);
    let is_wanted = |cut: &Section| Some(cut.normal) == first || has_wires(drawing, cut);
    let cuts = drawing.sections.iter().filter(|cut| is_wanted(cut) && cut.cells.len() <= MOST_CELLS_IN_REPORT);
    let of_mesh = note("The lines are those of the mesh that refinement to the tolerance starts from.");
    (drawing.views.iter().filter_map(|view| from_outside(drawing, view)))
        .chain(cuts.map(|cut| cut_open(study, drawing, cut)))
        .chain(drawing.is_refined_later.then_some(of_mesh))
        .chain(regions(study, drawing))
        .chain(wires(study, drawing))
        .collect()
}

/// Only the plan shows them.
fn has_wires(drawing: &Drawing, cut: &Section) -> bool {
    cut.normal == 2 && !drawing.wires.is_empty()
}

/// A mesh's coordinates carry the rounding of the change of unit.
fn rounded(value: f64) -> String {
    as_given(format!("{value:.3e}").parse().unwrap_or(value))
}

/// None if there is nothing to list.
fn caption(count: usize, noun: &str, remark: &str) -> Option<String> {
    match count {
        0 => None,
        1..=MOST_ROWS => Some(format!("The {noun}, {remark}")),
        _ => Some(format!("The first {MOST_ROWS} of {count} {noun}, {remark}")),
    }
}

fn wires(study: &Study, drawing: &Drawing) -> Option<Markup> {
    let caption = caption(drawing.wires.len(), "wires", "at the variables’ means")?;
    let row = |wire: &Wire| {
        let [from, to] = wire.ends.map(|end| end.map(rounded).join(";  "));
        vec![wire.name.clone(), wire.material.clone(), from, to, number(wire.diameter), number(wire.length)]
    };
    let [from, to, diameter, length] =
        ["From", "To", "Diameter", "Length"].map(|name| labelled(name, length_unit(study)));
    let header = ["Wire", "Material", &from, &to, &diameter, &length];
    Some(wide_table(&caption, &header, 2, drawing.wires.iter().take(MOST_ROWS).map(row)))
}

fn regions(study: &Study, drawing: &Drawing) -> Option<Markup> {
    let length = length_unit(study);
    let row = |region: &Region| {
        let materials =
            region.materials.iter().filter_map(|&material| drawing.materials.get(material as usize).cloned());
        let size = region.extent.map(|[low, high]| rounded(high - low)).join(" × ");
        let corner = region.extent.map(|[low, high]| rounded(if low.abs() < 1e-9 * (high - low) { 0.0 } else { low }));
        vec![region.name.clone(), Vec::from_iter(materials).join(", "), size, corner.join(";  ")]
    };
    let caption = caption(drawing.regions.len(), "regions", "as modelled")?;
    let [size, corner] = ["Extent in x, y, z", "Lowest corner"].map(|name| labelled(name, length));
    Some(wide_table(
        &caption,
        &["Region", "Material", &size, &corner],
        2,
        drawing.regions.iter().take(MOST_ROWS).map(row),
    ))
}

fn legend(drawing: &Drawing, is_seen: impl Fn(u32) -> bool) -> Markup {
    html! {
        ul.legend {
            @for (material, name) in (0..).zip(&drawing.materials).filter(|(material, _)| is_seen(*material)) {
                li { svg aria-hidden="true" { rect width="24" height="12" fill=(hex(material)) {} } (name) }
            }
        }
    }
}

fn from_outside(drawing: &Drawing, OutsideView { close_up, rows }: &OutsideView) -> Option<Markup> {
    let colours: Vec<[u8; 3]> = (0..drawing.materials.len() as u32).map(colour).collect();
    let bytes = |pixel: &Option<Pixel>| {
        pixel.map_or([0; 4], |Pixel { material, brightness }| {
            let [red, green, blue] = colours[material as usize].map(|part| (f32::from(part) * brightness) as u8);
            [red, green, blue, u8::MAX]
        })
    };
    let source = png([rows.first()?.len(), rows.len()], &rows.iter().flatten().flat_map(bytes).collect::<Vec<u8>>())?;
    let title = if *close_up { "The small parts, cut out" } else { "The whole model" };
    Some(html! {
        figure.card {
            figcaption { (title) }
            img.picture src=(source) alt=(title);
            (legend(drawing, |material| rows.iter().flatten().flatten().any(|pixel| pixel.material == material)))
            p.note { "From above the corner of the lowest x and y, at the variables’ means. x runs to the right." }
        }
    })
}

fn cut_open(study: &Study, drawing: &Drawing, cut: &Section) -> Markup {
    let of = |material: u32| cut.cells.iter().filter(move |(of, _)| *of == material).map(|(_, corners)| &corners[..]);
    let groups: Vec<(String, Vec<_>)> =
        (0..drawing.materials.len() as u32).map(|material| (hex(material), of(material).collect())).collect();
    let mut map = plane(study, "Section", (cut.normal, cut.position), cut.extent, cut.close_up);
    let mut wires = Vec::new();
    if has_wires(drawing, cut) {
        wires.extend(drawing.wires.iter().map(|wire| (wire.name.as_str(), wire.ends.map(|[x, y, _]| [x, y]))));
        map.note = "The heavy lines are the wires, seen from above.".into();
    }
    map.polygons(&groups, &wires, legend(drawing, |material| of(material).next().is_some()))
}
