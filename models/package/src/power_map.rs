//! A floorplan laid on a region or a surface, with the power of its blocks from a trace.

use indexmap::IndexMap;
use wearout_formats::table::Source as File;
use wearout_formats::voltspot::floorplan::{self, Floorplan, overlap};
use wearout_formats::voltspot::trace;
use wearout_model::Range;
use wearout_numerics::mesh::sampling::{Sampler, over_part_of_box};
use wearout_numerics::mesh::section::axes_across;
use wearout_proto::InputError;
use wearout_proto::study::{Quantity, Time};

use crate::drive::{Drive, MORE_STEPS};
use crate::floorplan::{Extent, Placed};
use crate::loads::Source;
use crate::reader::Reader;
use crate::settings::PowerMap;
use crate::weights::{Integrals, NodalWeights, Piece};

/// A floorplan may overhang its die by this share, as rounding makes it. A block keeps its whole power.
const OVERHANG: f64 = 0.01;
/// The least share of a block's area that must lie on the die.
const LEAST_COVERED: f64 = 0.5;

impl Reader<'_> {
    /// One source if the model is steady, and one for each block in time.
    pub(crate) fn power_map(
        &mut self,
        key: &str,
        map: PowerMap<'_>,
        names: &[String],
        pieces: &[Piece],
    ) -> Result<Vec<Source>, InputError> {
        let plan = floorplan::read(&File::open(map.floorplan, self.files, &mut self.warnings)?, &mut self.warnings)?;
        let (mut lines, in_time) = (Vec::new(), self.time.is_some());
        let keep = |line: &[f64]| lines.extend(line.iter().filter(|_| in_time));
        let means = trace::read(&File::open(map.trace, self.files, &mut self.warnings)?, &plan, keep)?;
        let blocks = self.place(&format!("{key}.floorplan"), &plan, pieces)?;
        let scale = self.local(format!("{key}.scale"), map.scale.unwrap_or(&Quantity::Number(1.0)), Range::Any)?;
        let source = |weights, profile| Source { weights, drive: Drive { scale: scale.clone(), profile } };

        let sources = if let Some(time) = self.time {
            let interval = self.interval(key, map, lines.len() / means.len(), time);
            let of_block = |(index, (weights, _)): (usize, &(NodalWeights, Extent))| {
                let watts: Vec<f64> = lines[index..].iter().step_by(means.len()).copied().collect();
                source(weights.clone(), Some(step_means(&watts, interval, time)))
            };
            blocks.values().enumerate().map(of_block).collect()
        } else {
            let mut all = Integrals::default();
            blocks.values().zip(&means).for_each(|((weights, _), &watts)| all.add(weights, watts));
            vec![source(all.finish().summing_to(means.iter().sum()), None)]
        };
        let densities = blocks.values().zip(&means).map(|((_, extent), watts)| {
            (extent, watts / extent.iter().map(|[low, high]| high - low).filter(|side| *side > 0.0).product::<f64>())
        });
        self.landmarks.extend(densities.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(extent, _)| *extent));
        self.floorplans.push(Placed { names: names.to_vec(), blocks });
        Ok(sources)
    }

    /// The seconds of each line of the trace.
    fn interval(&mut self, key: &str, map: PowerMap<'_>, lines: usize, time: &Time) -> f64 {
        let (file, end, even) = (map.trace, time.end, time.end / lines as f64);
        let interval = map.interval.unwrap_or(even);
        let (length, step) = (interval * lines as f64, end / f64::from(time.steps));
        if map.interval.is_none() && lines > 1 {
            self.warnings.push(format!(
                "{key}: the {lines} lines of {file} are spread over {end} s; give interval, the seconds of a line"
            ));
        } else if length < (1.0 - 1e-9) * end && lines > 1 {
            self.warnings
                .push(format!("{key}: {file} lasts {length} s and the model {end} s, so the trace is repeated"));
        }
        if step > 1.5 * interval && lines > 1 {
            let cause = format!("a step takes the mean of several lines of {file}, which hides their peaks");
            self.warnings.push(format!("{key}: {cause}; {MORE_STEPS}"));
        }
        interval
    }

    fn place(
        &mut self,
        key: &str,
        plan: &Floorplan,
        pieces: &[Piece],
    ) -> Result<IndexMap<String, (NodalWeights, Extent)>, InputError> {
        let (mesh, sizes) = (&self.geometry.mesh, &self.geometry.sizes);
        let extent_of = |&(cell, face): &Piece| {
            let on_face = |face, axis: usize| {
                [f64::min, f64::max]
                    .map(|pick| mesh.face_nodes(face).map(|node| mesh.points[node as usize][axis]).fold(f64::NAN, pick))
            };
            [0, 1, 2].map(|axis| face.map_or_else(|| mesh.span(cell, axis), |face| on_face(face, axis)))
        };
        let extents: Vec<Extent> = pieces.iter().map(extent_of).collect();
        let whole = [0, 1, 2].map(|axis| {
            extents
                .iter()
                .fold([f64::NAN; 2], |[low, high], extent| [low.min(extent[axis][0]), high.max(extent[axis][1])])
        });
        let side = |axis: usize| whole[axis][1] - whole[axis][0];
        // A region takes it in x and y. A surface takes it in its own plane.
        let normal = match pieces[0].1 {
            None => 2,
            Some(_) => (0..3).rev().find(|&axis| side(axis) <= 1e-6 * self.geometry.size).ok_or_else(|| {
                InputError::at_key(key, "a floorplan needs a flat surface across x, y or z, such as \"die:z+\"")
            })?,
        };
        let axes = axes_across(normal);
        let [width, height] = plan.size.map(|metres| (metres * 1e3) as f32);
        let [wide, high] = axes.map(|axis| (side(axis) * 1e3) as f32);
        let sizes_differ = format!("the floorplan is {width} by {height} mm, and what it heats is {wide} by {high} mm");
        if (0..2).any(|at| plan.size[at] > (1.0 + OVERHANG) * side(axes[at])) {
            return Err(InputError::at_key(key, format!("{sizes_differ}; a floorplan is in metres, and must fit")));
        }

        let placed = |block: &floorplan::Block| {
            let mut extent = whole;
            (0..2).for_each(|at| extent[axes[at]] = block.extent[at].map(|edge| whole[axes[at]][0] + edge));
            extent
        };
        let boxes: Vec<Extent> = plan.blocks.values().map(placed).collect();
        let (mut integrals, mut sampler): (Vec<Integrals>, _) =
            (boxes.iter().map(|_| Integrals::default()).collect(), Sampler::default());
        for (&(cell, face), extent) in pieces.iter().zip(&extents) {
            let meets = |block: &usize| axes.iter().all(|&axis| overlap(boxes[*block][axis], extent[axis]) > 0.0);
            let (near, nodes) = ((0..boxes.len()).filter(meets).collect::<Vec<_>>(), mesh.nodes(cell));
            let mut sums = vec![vec![0.0; nodes.len()]; near.len()];
            if self.geometry.is_of_blocks {
                sums = near.iter().map(|&block| over_part_of_box(mesh, cell, face, boxes[block])).collect();
            } else if !near.is_empty() {
                sampler.sample(mesh, cell, face, |at, weight, values| {
                    let holds = |&block: &usize| {
                        axes.iter().all(|&axis| (boxes[block][axis][0]..boxes[block][axis][1]).contains(&at[axis]))
                    };
                    for sums in near.iter().zip(&mut sums).filter_map(|(block, sums)| holds(block).then_some(sums)) {
                        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
                    }
                });
            }
            for (&block, sums) in near.iter().zip(sums) {
                integrals[block]
                    .of(sizes.of(cell, face))
                    .extend(nodes.iter().copied().zip(sums).filter(|(_, sum)| *sum != 0.0));
            }
        }

        let mut blocks = IndexMap::new();
        for ((name, extent), weights) in plan.blocks.keys().zip(boxes).zip(integrals.into_iter().map(Integrals::finish))
        {
            let area: f64 = axes.iter().map(|&axis| extent[axis][1] - extent[axis][0]).product();
            if weights.sum() <= if pieces[0].1.is_some() { LEAST_COVERED * area } else { 0.0 } {
                let cause =
                    format!("block {name:?} lies off what the floorplan heats, or is far smaller than an element");
                return Err(InputError::at_key(key, cause));
            }
            blocks.insert(name.clone(), (weights.summing_to(1.0), extent));
        }
        if (0..2).any(|at| plan.size[at] < 0.8 * side(axes[at])) {
            self.warnings
                .push(format!("{key}: {sizes_differ}; it lies at the lowest corner, and the rest is not heated"));
        }
        Ok(blocks)
    }
}

/// The mean of a repeating trace over each step, at the step's end, so that no energy is lost. Time zero has the first.
fn step_means(watts: &[f64], interval: f64, time: &Time) -> Vec<f64> {
    let sums: Vec<f64> = [0.0]
        .into_iter()
        .chain(watts.iter().scan(0.0, |sum, watts| {
            *sum += watts;
            Some(*sum)
        }))
        .collect();
    let integral = |step: usize| {
        let lines = time.at(step) / interval;
        let (passes, line) = ((lines / watts.len() as f64).floor(), (lines % watts.len() as f64) as usize);
        (passes * sums[watts.len()] + sums[line] + watts[line] * lines.fract()) * interval
    };
    (0..=time.steps as usize).map(|step| (integral(step.max(1)) - integral(step.max(1) - 1)) / time.at(1)).collect()
}
