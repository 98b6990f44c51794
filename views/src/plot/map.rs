//! A quantity over a rectangle, in colour: as a field of cells, or as spots.

use base64::prelude::{BASE64_STANDARD, Engine};
use colorous::Gradient;
use maud::{Markup, html};

use super::scale::{Axis, Scale};
use super::{frame, percent};
use crate::numbers::interval;

/// Spots are drawn as one path for each of this many shades, which keeps many thousands small.
const SHADES: usize = 32;
/// A thinner rectangle is stretched to this proportion.
const THINNEST: f64 = 0.3;
/// Lines are placed to one part in so many.
const CANVAS: f64 = 10_000.0;

/// Both rise steadily in lightness, so they read in grey and with any colour vision.
#[derive(Clone, Copy)]
pub enum Colours {
    Plain,
    Heat,
}

pub struct Spot {
    pub at: [f64; 2],
    pub value: f64,
    pub is_square: bool,
}

pub struct Map {
    pub title: String,
    pub axes: [String; 2],
    /// Its start and end along each axis.
    pub extent: [[f64; 2]; 2],
    /// With its unit.
    pub quantity: String,
    pub colours: Colours,
    /// Named rectangles, such as a floorplan's.
    pub outlines: Vec<(String, [[f64; 2]; 2])>,
    pub note: String,
}

/// A data URL of a picture of this width and height, from four bytes for each pixel.
pub(crate) fn png(size: [usize; 2], pixels: &[u8]) -> Option<String> {
    let mut picture = Vec::new();
    let mut encoder = png::Encoder::new(&mut picture, size[0] as u32, size[1] as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder.write_header().and_then(|mut writer| writer.write_image_data(pixels)).ok()?;
    Some(format!("data:image/png;base64,{}", BASE64_STANDARD.encode(picture)))
}

fn range_of(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    values.filter(|value| value.is_finite()).map(|value| [value; 2]).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

impl Map {
    fn gradient(&self) -> Gradient {
        match self.colours {
            Colours::Plain => colorous::VIRIDIS,
            Colours::Heat => colorous::INFERNO,
        }
    }

    fn key(&self, range: [f64; 2]) -> Scale {
        Axis::new(&self.quantity).within(range).scale(std::iter::empty())
    }

    /// Its height over its width: in truth, and as drawn.
    fn proportions(&self) -> [f64; 2] {
        let [width, height] = self.extent.map(|[start, end]| end - start);
        [height / width, (height / width).clamp(THINNEST, THINNEST.recip())]
    }

    /// `rows` run from the bottom left. `lines` are drawn over them. None if no cell has a value.
    pub fn field(&self, rows: &[Vec<Option<f64>>], lines: &[[[f64; 2]; 2]]) -> Option<Markup> {
        let range = range_of(rows.iter().flatten().flatten().copied())?;
        let (key, gradient) = (self.key(range), self.gradient());
        let pixel = |value: &Option<f64>| {
            let [red, green, blue] = gradient.eval_continuous(value.map_or(0.0, |value| key.share(value))).as_array();
            [red, green, blue, if value.is_some() { u8::MAX } else { 0 }]
        };
        let source =
            png([rows[0].len(), rows.len()], &rows.iter().rev().flatten().flat_map(pixel).collect::<Vec<u8>>())?;
        let content = html! {
            image width="100%" height="100%" preserveAspectRatio="none" href=(source) {}
            @if !lines.is_empty() {
                (self.canvas(html! { path.materials d=(lines.iter().map(|line| self.path(line)).collect::<String>()) {} }))
            }
        };
        Some(self.draw(self.colour_key(range), "over", content))
    }

    /// Each group of polygons has a colour. The named `wires` are drawn over them, and `legend` stands in the place of a
    /// scale of colours.
    pub(crate) fn polygons(
        &self,
        groups: &[(String, Vec<&[[f64; 2]]>)],
        wires: &[(&str, [[f64; 2]; 2])],
        legend: Markup,
    ) -> Markup {
        let content = html! {
            @for (colour, polygons) in groups {
                path.elements fill=(colour) d=(polygons.iter().map(|corners| self.path(corners) + "z").collect::<String>()) {}
            }
            @for (name, ends) in wires { path.wire d=(self.path(ends)) { title { (name) } } }
        };
        self.draw((legend, String::new()), "", self.canvas(content))
    }

    /// In the coordinates of [`Map::canvas`].
    fn path(&self, points: &[[f64; 2]]) -> String {
        let [[left, right], [bottom, top]] = self.extent;
        let place = |[x, y]: &[f64; 2]| {
            format!("{:.0} {:.0}", CANVAS * (x - left) / (right - left), CANVAS * (top - y) / (top - bottom))
        };
        format!("M{}", points.iter().map(place).collect::<Vec<_>>().join(" "))
    }

    fn canvas(&self, content: Markup) -> Markup {
        html! { svg.canvas viewBox={ "0 0 " (CANVAS) " " (CANVAS) } preserveAspectRatio="none" { (content) } }
    }

    /// `diameter` is in the unit of the axes.
    pub fn spots(&self, spots: &[Spot], diameter: f64) -> Option<Markup> {
        let range = range_of(spots.iter().map(|spot| spot.value))?;
        let (key, [width, height]) = (self.key(range), self.extent.map(|[start, end]| end - start));
        let tall = 1000.0 * self.proportions()[1];
        let mut paths = vec![[String::new(), String::new()]; SHADES];
        for Spot { at, value, is_square } in spots {
            let shade = ((key.share(*value) * SHADES as f64) as usize).min(SHADES - 1);
            let [x, y] = [1000.0 * (at[0] - self.extent[0][0]) / width, tall * (self.extent[1][1] - at[1]) / height];
            paths[shade][usize::from(*is_square)] += &format!("M{x:.1} {y:.1}h.01");
        }
        let size = diameter * (1000.0 / width).min(tall / height);
        let content = html! {
            svg viewBox={ "0 0 1000 " (tall) } preserveAspectRatio="none" {
                @for (shade, shapes) in paths.iter().enumerate() {
                    @let colour = format!("#{:x}", self.gradient().eval_continuous((shade as f64 + 0.5) / SHADES as f64));
                    @for (path, (cap, share)) in shapes.iter().zip([("round", 1.0), ("square", 0.86)]).filter(|path| !path.0.is_empty()) {
                        path d=(path) stroke=(colour) stroke-linecap=(cap) stroke-width=(format!("{:.1}", size * share)) {}
                    }
                }
            }
        };
        Some(self.draw(self.colour_key(range), "", content))
    }

    /// The scale of colours, and a sentence on its range.
    fn colour_key(&self, range: [f64; 2]) -> (Markup, String) {
        let key = self.key(range);
        let stops: Vec<String> = (0..=8).map(|at| format!("#{:x}", self.gradient().eval_rational(at, 9))).collect();
        let scale = html! {
            div.key {
                div style={ "background:linear-gradient(90deg," (stops.join(",")) ")" } {}
                svg aria-hidden="true" {
                    @for (value, label) in &key.ticks { text.tick x=(percent(key.share(*value))) y="14" text-anchor="middle" { (label) } }
                }
                p.axis-name.across { (key.name) }
            }
        };
        (scale, format!("From {}. ", interval(Some(range))))
    }

    fn draw(&self, (key, span): (Markup, String), class: &str, content: Markup) -> Markup {
        let [x, mut y] = [0, 1].map(|at| Axis::new(&self.axes[at]).within(self.extent[at]).scale(std::iter::empty()));
        let [truly, drawn] = self.proportions();
        if drawn < 0.5 && y.ticks.len() > 3 {
            y.ticks = y.ticks.into_iter().step_by(2).collect();
        }
        let content = html! {
            rect.ground width="100%" height="100%" {}
            (content)
            g class={ "outlines " (class) } {
                @for (name, [across, up]) in &self.outlines {
                    @let ([left, right], [bottom, top]) = (across.map(|metres| x.share(metres)), up.map(|metres| y.share(metres)));
                    rect x=(percent(left)) y=(percent(1.0 - top)) width=(percent(right - left)) height=(percent(top - bottom)) {
                        title { (name) }
                    }
                }
            }
        };
        html! {
            figure.card {
                figcaption { (self.title) }
                div.map style=(format!("max-width:{:.1}rem", 4.5 + 26.0 / drawn)) {
                    (frame(&self.title, [&x, &y], Some(format!("height:auto;aspect-ratio:1/{drawn:.4}")), content))
                }
                (key)
                p.note {
                    (span) (self.note)
                    @if truly != drawn { " The axes are not to one scale." }
                }
            }
        }
    }
}
