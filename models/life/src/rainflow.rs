//! Rainflow counting by ASTM E1049, streamed. It holds only the turning points that no cycle has closed yet.

/// One cycle, or half of one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cycle {
    pub range: f64,
    pub mean: f64,
    pub count: f64,
    /// Seconds from leaving one extreme to leaving the other; NaN if unknown.
    pub duration: f64,
}

#[derive(Clone, Copy, Default)]
struct Point {
    value: f64,
    time: f64,
}

/// Points looked at in one go. Finding their turns takes no branch, which on a noisy log would be unpredictable.
const BLOCK: usize = 256;

#[derive(Default)]
pub struct Rainflow {
    /// The turning points from the standard's starting point on. Their ranges shrink.
    open: Vec<Point>,
    /// The points that the start has moved on from.
    passed: Vec<Point>,
    /// The latest point, and the sign of the last change; 0 before any.
    latest: Option<(Point, i8)>,
}

fn cycle(from: Point, to: Point, count: f64) -> Cycle {
    Cycle {
        range: (to.value - from.value).abs(),
        mean: 0.5 * (from.value + to.value),
        count,
        duration: to.time - from.time,
    }
}

impl Rainflow {
    /// Takes the next part of the series, and hands `emit` each cycle that it closes. A plateau turns at its end.
    pub fn feed(&mut self, times: &[f64], values: &[f64], mut emit: impl FnMut(Cycle)) {
        let (Some(&time), Some(&value)) = (times.first(), values.first()) else { return };
        let (mut latest, mut direction) = self.latest.unwrap_or((Point { value, time }, 0));
        let mut turns = [Point::default(); BLOCK];
        for (times, values) in times.chunks(BLOCK).zip(values.chunks(BLOCK)) {
            let mut count = 0;
            for (&time, &value) in times.iter().zip(values) {
                let change = i8::from(value > latest.value) - i8::from(value < latest.value);
                turns[count % BLOCK] = latest;
                count += usize::from((change != 0) & (change != direction));
                direction = if change == 0 { direction } else { change };
                latest = Point { value, time };
            }
            turns[..count].iter().for_each(|&turn| self.turn(turn, &mut emit));
        }
        self.latest = Some((latest, direction));
    }

    #[inline(always)]
    fn turn(&mut self, point: Point, emit: &mut impl FnMut(Cycle)) {
        while let [.., from, to] = self.open[..]
            && (point.value - to.value).abs() >= (to.value - from.value).abs()
        {
            // A range that holds the starting point is half a cycle, and the start moves on.
            let is_first = self.open.len() == 2;
            emit(cycle(from, to, if is_first { 0.5 } else { 1.0 }));
            self.open.truncate(self.open.len() - 2);
            if is_first {
                self.passed.push(from);
                self.open.push(to);
            }
        }
        self.open.push(point);
    }

    /// Ends the series. What is still open counts as half cycles.
    pub fn finish(mut self, mut emit: impl FnMut(Cycle)) -> Residue {
        if let Some((last, -1 | 1)) = self.latest {
            self.turn(last, &mut emit);
        }
        self.open.windows(2).for_each(|pair| emit(cycle(pair[0], pair[1], 0.5)));
        self.passed.extend(self.open);
        Residue(self.passed)
    }

    fn count_with_residue(times: &[f64], values: &[f64]) -> (Vec<Cycle>, Residue) {
        let (mut counter, mut cycles) = (Self::default(), Vec::new());
        counter.feed(times, values, |cycle| cycles.push(cycle));
        let residue = counter.finish(|cycle| cycles.push(cycle));
        (cycles, residue)
    }

    pub fn count(times: &[f64], values: &[f64]) -> Vec<Cycle> {
        Self::count_with_residue(times, values).0
    }

    /// The cycles of one pass of a history that repeats.
    pub fn count_repeating(times: &[f64], values: &[f64]) -> Vec<Cycle> {
        let (cycles, residue) = Self::count_with_residue(times, values);
        residue.close(cycles, times.last().zip(times.first()).map_or(0.0, |(last, first)| last - first))
    }
}

/// The turning points between which a count has half cycles.
#[derive(Default)]
pub struct Residue(Vec<Point>);

impl Residue {
    /// Replaces the half cycles among `cycles` by the whole ones that they form if the history repeats every `period`
    /// seconds. That is the count from the highest peak to the same peak in the next pass (ASTM E1049, 5.4.5).
    pub fn close(&self, mut cycles: Vec<Cycle>, period: f64) -> Vec<Cycle> {
        let points = &self.0;
        let [first, second, ..] = points[..] else { return cycles };
        cycles.retain(|cycle| cycle.count == 1.0);
        let peak = (0..points.len()).fold(0, |peak, at| if points[at].value > points[peak].value { at } else { peak });
        let this_pass = points[peak..].iter().map(|point| (point.time, point.value));
        let next_pass = points[..=peak].iter().map(|point| (point.time + period, point.value));
        let (times, values): (Vec<f64>, Vec<f64>) = this_pass.chain(next_pass).unzip();

        // From the peak, half cycles come in pairs: a fall, then the rise back. A pair has the rise's duration.
        let mut is_rise = true;
        for mut cycle in Rainflow::count(&times, &values) {
            is_rise ^= cycle.count < 1.0;
            if cycle.count == 1.0 || is_rise {
                // The jump from a pass's end to its start takes no time, so the duration of the next swing is used.
                if cycle.duration <= 1e-12 * period {
                    cycle.duration = second.time - first.time;
                }
                cycles.push(Cycle { count: 1.0, ..cycle });
            }
        }
        cycles
    }
}
