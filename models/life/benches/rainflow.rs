//! Times rainflow counting alone, for `benches/reductions.py`. The argument is a file of little-endian doubles.

use std::hint::black_box;
use std::time::Instant;

use wearout_life::Rainflow;

fn main() -> std::io::Result<()> {
    let path = std::env::args().nth(1).ok_or_else(|| std::io::Error::other("expected a file of doubles"))?;
    let values: Vec<f64> = std::fs::read(path)?.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let times: Vec<f64> = (0..values.len()).map(|row| row as f64).collect();
    let (mut seconds, mut cycles) = (f64::INFINITY, Vec::new());
    for _ in 0..5 {
        let start = Instant::now();
        cycles = black_box(Rainflow::count(&times, &values));
        seconds = seconds.min(start.elapsed().as_secs_f64());
    }
    println!("{seconds} {}", cycles.iter().map(|cycle| cycle.count * cycle.range).sum::<f64>());
    Ok(())
}
