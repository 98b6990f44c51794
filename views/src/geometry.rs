//! The page on which `check` shows a package and its mesh.

use maud::{Markup, html};
use wearout_proto::drawing::{Drawing, OutsideView, Pixel, Section};
use wearout_proto::study::Study;

use crate::page::standalone;
use crate::parts::section;
use crate::plot::{plane, png};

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
        (section("From outside", drawing.views.iter().filter_map(|view| from_outside(drawing, view))))
        (section("Sections", drawing.sections.iter().map(|cut| cut_open(study, drawing, cut))))
    };
    standalone(title, content)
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
    plane(study, "Section", (cut.normal, cut.position), cut.extent, cut.close_up)
        .polygons(&groups, legend(drawing, |material| of(material).next().is_some()))
}
