//! Lines, points and histograms on two axes.

use maud::{Markup, html};

use super::scale::{Axis, Scale};
use super::{frame, percent};
use crate::numbers::{interval, number};

/// A longer line is thinned to the extremes of this many stretches.
const MOST_STRETCHES: usize = 400;
/// The style sheet has this many colours.
const COLOURS: usize = 7;

#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub range: Option<[f64; 2]>,
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, range: None }
    }
}

enum Style {
    /// Ranges make a band.
    Line,
    /// A grey line, behind the others.
    Faint,
    /// Joined, with ranges as whiskers.
    Dots,
    /// Each point's range is along x.
    Columns,
}

pub struct Series {
    /// For the legend; none if empty.
    name: String,
    points: Vec<Point>,
    style: Style,
    /// Beside the line, in its colour.
    marks: Vec<(f64, f64)>,
}

impl Series {
    pub fn line(name: impl Into<String>, points: impl IntoIterator<Item = impl Into<Point>>) -> Self {
        let points =
            points.into_iter().map(Into::into).filter(|point: &Point| point.x.is_finite() && point.y.is_finite());
        Self { name: name.into(), points: thinned(points.collect()), style: Style::Line, marks: Vec::new() }
    }

    pub fn dots(name: impl Into<String>, points: impl IntoIterator<Item = impl Into<Point>>) -> Self {
        Self { style: Style::Dots, ..Self::line(name, points) }
    }

    /// `edges` has one more than `heights`.
    pub fn columns(edges: &[f64], heights: impl IntoIterator<Item = f64>) -> Self {
        let column = |(pair, y): (&[f64], f64)| Point { x: pair[0], y, range: Some([pair[0], pair[1]]) };
        Self { style: Style::Columns, ..Self::line("", edges.windows(2).zip(heights).map(column)) }
    }

    pub fn with_marks(self, mut marks: Vec<(f64, f64)>) -> Self {
        marks.retain(|(x, y)| x.is_finite() && y.is_finite());
        Self { marks, ..self }
    }

    pub fn faint(self) -> Self {
        Self { style: Style::Faint, ..self }
    }

    fn extent(&self, is_vertical: bool) -> impl Iterator<Item = f64> {
        let has_ranges = is_vertical != matches!(self.style, Style::Columns);
        let marks = self.marks.iter().map(move |&(x, y)| if is_vertical { y } else { x });
        marks.chain(self.points.iter().flat_map(move |point| {
            point.range.into_iter().flatten().filter(move |_| has_ranges).chain([if is_vertical {
                point.y
            } else {
                point.x
            }])
        }))
    }
}

fn thinned(points: Vec<Point>) -> Vec<Point> {
    if points.len() <= 2 * MOST_STRETCHES {
        return points;
    }
    let extremes = |stretch: &[Point]| {
        let by_height = |a: &usize, b: &usize| stretch[*a].y.total_cmp(&stretch[*b].y);
        let mut kept = [(0..stretch.len()).min_by(by_height), (0..stretch.len()).max_by(by_height)];
        kept.sort_unstable();
        kept.map(|at| stretch[at.unwrap_or(0)])
    };
    let within = points.chunks(points.len().div_ceil(MOST_STRETCHES)).flat_map(extremes);
    points.first().copied().into_iter().chain(within).chain(points.last().copied()).collect()
}

pub struct Chart {
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
    /// Each a level, with its name.
    limits: Vec<(f64, String)>,
    target: Option<([f64; 2], String)>,
    /// A point that stands out, with its name.
    ringed: Option<((f64, f64), String)>,
    note: String,
    is_wide: bool,
}

impl Chart {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis, series: impl IntoIterator<Item = Series>) -> Self {
        let series = series.into_iter().filter(|series| !series.points.is_empty()).collect();
        Self {
            title: title.into(),
            axes: [x, y],
            series,
            limits: Vec::new(),
            target: None,
            ringed: None,
            note: String::new(),
            is_wide: false,
        }
    }

    pub fn limits(self, limits: Vec<(f64, String)>) -> Self {
        Self { limits, ..self }
    }

    pub fn target(self, target: Option<([f64; 2], String)>) -> Self {
        Self { target, ..self }
    }

    pub fn ring(self, point: Option<(f64, f64)>, name: &str) -> Self {
        Self { ringed: point.map(|point| (point, name.to_owned())), ..self }
    }

    pub fn note(self, note: impl Into<String>) -> Self {
        Self { note: note.into(), ..self }
    }

    pub fn wide(self) -> Self {
        Self { is_wide: true, ..self }
    }

    /// The first series matters most, and is in front. But a dense one fills a band, and would there hide the others.
    fn back_to_front(&self) -> Vec<(usize, &Series)> {
        let mut order = Vec::from_iter(self.series.iter().enumerate());
        if self.series.iter().all(|series| series.points.len() <= MOST_STRETCHES) {
            order.reverse();
        }
        order.sort_by_key(|(_, series)| !matches!(series.style, Style::Faint));
        order
    }

    /// None if there is nothing to draw.
    pub fn draw(self) -> Option<Markup> {
        self.series.first()?;
        let levels = self.limits.iter().map(|limit| limit.0).chain(self.target.iter().flat_map(|target| target.0));
        let (across, up) = self.ringed.as_ref().map(|(point, _)| *point).unzip();
        let x = self.axes[0].scale(self.series.iter().flat_map(|series| series.extent(false)).chain(across));
        let y = self.axes[1].scale(self.series.iter().flat_map(|series| series.extent(true)).chain(levels).chain(up));
        // Colours repeat only with other dashes.
        let class = |index: usize, series: &Series| match series.style {
            Style::Faint => "series faint".to_owned(),
            _ => format!("series colour-{} dash-{}", index % COLOURS, (index + index / COLOURS) % 4),
        };
        let order = self.back_to_front();
        let drawn = || order.iter().copied();
        let content = html! {
            svg viewBox="0 0 1000 1000" preserveAspectRatio="none" {
                @if let Some((range, _)) = &self.target {
                    @let [low, high] = range.map(|value| height(&y, value));
                    path.target d={ "M0 " (low) "H1000V" (high) "H0Z" } {}
                }
                @for (index, series) in drawn() { g class=(class(index, series)) { (paths(series, &x, &y)) } }
                @for (level, _) in &self.limits { path.limit d={ "M0 " (height(&y, *level)) "H1000" } {} }
            }
            @for (index, series) in drawn().filter(|(_, series)| !series.marks.is_empty()) {
                g class=(class(index, series)) {
                    @for &(across, up) in &series.marks { circle cx=(percent(x.share(across))) cy=(percent(1.0 - y.share(up))) r="3" {} }
                }
            }
            @for (index, series) in drawn().filter(|(_, series)| matches!(series.style, Style::Dots)) {
                g class=(class(index, series)) {
                    @for point in series.points.iter().filter(|point| (0.0..=1.0).contains(&y.share(point.y))) {
                        circle cx=(percent(x.share(point.x))) cy=(percent(1.0 - y.share(point.y))) r="3.5" {
                            title { (number(point.y)) @if point.range.is_some() { " (" (interval(point.range)) ")" } " at " (number(point.x)) }
                        }
                    }
                }
            }
            @if let Some((across, up)) = across.zip(up) { circle.ring cx=(percent(x.share(across))) cy=(percent(1.0 - y.share(up))) r="7" {} }
        };
        let key = |class: &str, shape: Markup, name: &str| html! { li { svg class=(class) aria-hidden="true" { (shape) } (name) } };
        Some(html! {
            figure.card.wide[self.is_wide] {
                figcaption { (self.title) }
                (frame(&self.title, [&x, &y], None, content))
                ul.legend {
                    @for (index, series) in self.series.iter().enumerate().filter(|(_, series)| !series.name.is_empty()) {
                        (key(&class(index, series), html! { path.line d="M0 6H24" {} }, &series.name))
                    }
                    @if let Some((_, name)) = &self.target { (key("", html! { path.target d="M-2 1H26V11H-2Z" {} }, name)) }
                    @if let Some((_, name)) = &self.ringed { (key("", html! { circle.ring cx="12" cy="6" r="4.5" {} }, name)) }
                    @for (_, name) in &self.limits { (key("", html! { path.limit d="M0 6H24" {} }, name)) }
                }
                @if !self.note.is_empty() { p.note { (self.note) } }
            }
        })
    }
}

fn height(scale: &Scale, value: f64) -> String {
    format!("{:.1}", 1000.0 * (1.0 - scale.share(value)))
}

fn paths(Series { points, style, .. }: &Series, x: &Scale, y: &Scale) -> Markup {
    let across = |value: f64| format!("{:.1}", 1000.0 * x.share(value));
    let through = |corners: &mut dyn Iterator<Item = (f64, f64)>| {
        format!(
            "M{}",
            corners.map(|corner| format!("{} {}", across(corner.0), height(y, corner.1))).collect::<Vec<_>>().join("L")
        )
    };
    let ranged = || points.iter().filter_map(|point| Some((point, point.range?)));
    let column = |(point, [left, right]): (&Point, [f64; 2])| {
        format!("M{} 1000V{}H{}V1000Z", across(left), height(y, point.y), across(right))
    };
    let whisker = |(point, ends): (&Point, [f64; 2])| through(&mut ends.into_iter().map(|end| (point.x, end)));
    let mut outline =
        ranged().map(|(point, ends)| (point.x, ends[0])).chain(ranged().rev().map(|(point, ends)| (point.x, ends[1])));
    html! {
        @match style {
            Style::Columns => { path.columns d=(ranged().filter(|column| column.0.y > 0.0).map(column).collect::<String>()) {} }
            Style::Dots => { path.whiskers d=(ranged().map(whisker).collect::<String>()) {} }
            Style::Line if ranged().count() > 1 => { path.band d={ (through(&mut outline)) "Z" } {} }
            _ => {}
        }
        @if !matches!(style, Style::Columns) { path.line d=(through(&mut points.iter().map(|point| (point.x, point.y)))) {} }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_line_is_in_front_unless_the_lines_are_dense() {
        let order = |count: u32| {
            let line = |name: &str| Series::line(name, (0..count).map(|at| (f64::from(at), f64::from(at % 2))));
            let chart = Chart::new("", Axis::new(""), Axis::new(""), [line("hot"), line("warm"), line("").faint()]);
            Vec::from_iter(chart.back_to_front().into_iter().map(|(index, _)| index))
        };
        assert_eq!((order(50), order(5_000)), (vec![2, 1, 0], vec![2, 0, 1]));
    }

    #[test]
    fn thinning_keeps_the_order_the_ends_and_a_lone_spike() {
        let points = Series::line("", (0..100_000).map(|at| (f64::from(at), f64::from(at == 77_777)))).points;
        assert!(points.len() <= 2 * MOST_STRETCHES + 2 && points.is_sorted_by(|a, b| a.x <= b.x));
        assert_eq!((points[0].x, points[points.len() - 1].x), (0.0, 99_999.0));
        assert!(points.iter().any(|point| (point.x, point.y) == (77_777.0, 1.0)));
    }
}
