//! Plots as inline SVG. Text is placed by percentages and colours come from the style sheet, so one plot
//! fits any width and either theme with no script. No plotting crate does that.

mod bars;
mod chart;
mod map;
mod plane;
mod scale;

use maud::{Markup, html};

pub use bars::{Bar, bars};
pub use chart::{Chart, Point, Series};
pub(crate) use map::png;
pub use map::{Colours, Map, Spot};
pub(crate) use plane::{length_unit, plane};
pub use scale::Axis;

use scale::Scale;

fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// The axes around `content`. `shape` is the style of a plot whose proportions matter.
fn frame(title: &str, [x, y]: [&Scale; 2], shape: Option<String>, content: Markup) -> Markup {
    let is_chart = shape.is_none();
    let longest = y.ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0);
    html! {
        div.axis-name { (y.name) }
        div.plot style=(format!("padding-left:{}px", 14 + 8 * longest.max(3))) {
            svg role="img" aria-label={ (title) ": " (y.name) " against " (x.name) } style=[shape] {
                @for (value, label) in &y.ticks {
                    @let at = percent(1.0 - y.share(*value));
                    @if is_chart { line.grid x1="0" x2="100%" y1=(at) y2=(at) {} }
                    text.tick x="0" y=(at) dx="-8" dy="4" text-anchor="end" { (label) }
                }
                @for (value, label) in &x.ticks {
                    @let at = percent(x.share(*value));
                    line.mark x1=(at) x2=(at) y1="100%" y2="101.5%" {}
                    text.tick x=(at) y="100%" dy="18" text-anchor="middle" { (label) }
                }
                line.mark x1="0" x2="100%" y1="100%" y2="100%" {}
                (content)
            }
            div.axis-name.across { (x.name) }
        }
    }
}
