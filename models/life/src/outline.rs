//! The outline of a log of any length, in bounded memory, for a plot that loses no peak.

use wearout_proto::result::LogOutline;

const MOST_STRETCHES: usize = 512;

/// A time and a value.
type Row = (f64, f64);

#[derive(Default)]
pub(crate) struct Outline {
    /// The lowest and the highest row of each stretch.
    stretches: Vec<[Row; 2]>,
    /// A stretch is 2 to this power rows long.
    doublings: u32,
    rows: usize,
    start: f64,
}

fn merged([low, high]: [Row; 2], [other_low, other_high]: [Row; 2]) -> [Row; 2] {
    [if other_low.1 < low.1 { other_low } else { low }, if other_high.1 > high.1 { other_high } else { high }]
}

impl Outline {
    pub(crate) fn add(&mut self, time: f64, value: f64) {
        if self.rows == 0 {
            self.start = time;
        } else if self.rows >> self.doublings == MOST_STRETCHES {
            self.stretches = self.stretches.chunks(2).map(|pair| merged(pair[0], pair[1])).collect();
            self.doublings += 1;
        }
        let extremes = [(time - self.start, value); 2];
        match self.stretches.get_mut(self.rows >> self.doublings) {
            Some(stretch) => *stretch = merged(*stretch, extremes),
            None => self.stretches.push(extremes),
        }
        self.rows += 1;
    }

    /// None if it has no rows.
    pub(crate) fn report(&self, scale: f64) -> Option<LogOutline> {
        let mut rows: Vec<Row> =
            self.stretches.iter().flat_map(|&[a, b]| if a.0 <= b.0 { [a, b] } else { [b, a] }).collect();
        rows.dedup();
        let (time, temperature) = rows.into_iter().map(|(time, value)| (time, scale * value)).unzip();
        (self.rows > 0).then_some(LogOutline { time, temperature })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_log_keeps_its_extremes_in_order() {
        let mut outline = Outline::default();
        (0..100_003).for_each(|row| {
            outline.add(f64::from(row + 5), f64::from(i32::from(row == 777) - i32::from(row == 99_999)))
        });
        let LogOutline { time, temperature } = outline.report(2.0).unwrap();
        let marked: Vec<_> = time.iter().zip(&temperature).filter(|point| *point.1 != 0.0).collect();
        assert_eq!(marked, [(&777.0, &2.0), (&99_999.0, &-2.0)]);
        assert!(time.is_sorted() && (MOST_STRETCHES / 2..=2 * MOST_STRETCHES).contains(&time.len()));
    }
}
