//! Named quantities as bars from zero, each with its value beside it.

use maud::{Markup, html};

use super::percent;

pub struct Bar {
    pub name: String,
    /// The bar shows its size alone.
    pub value: f64,
    pub text: String,
}

pub fn bars(title: &str, note: &str, bars: &[Bar]) -> Markup {
    let longest = bars.iter().map(|bar| bar.value.abs()).fold(f64::MIN_POSITIVE, f64::max);
    html! {
        figure.card {
            figcaption { (title) }
            dl.bars {
                @for bar in bars {
                    dt { (bar.name) }
                    dd aria-hidden="true" { span.negative[bar.value < 0.0] style={ "width:" (percent(bar.value.abs() / longest)) } {} }
                    dd.number { (bar.text) }
                }
            }
            @if !note.is_empty() { p.note { (note) } }
        }
    }
}
