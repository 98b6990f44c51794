//! Contact resistance: the mesh is cut where two regions touch, and a film joins the two sides.

use std::collections::BTreeMap;

use wearout_model::Range;
use wearout_numerics::mesh::vector::distance;
use wearout_numerics::mesh::{Face, split};
use wearout_proto::InputError;
use wearout_proto::study::Quantity;

use crate::film::{self, Film, Law};
use crate::material::{Carrier, Material};
use crate::reader::Reader;
use crate::settings::{self, Scheme};

/// A face that is cut only at the rim of a contact is tied by the resistance of this share of its width in its poorer
/// material. So that vanishes as the mesh is refined.
const TIE_DEPTH: f64 = 0.05;

impl Reader<'_> {
    /// `symbols` holds the means, and a typical temperature.
    pub(crate) fn contacts(
        &mut self,
        spec: &settings::Package,
        materials: &[Material],
        symbols: &[f64],
    ) -> Result<Vec<Film>, InputError> {
        let (mut films, mut cuts) = (Vec::new(), BTreeMap::new());
        for (index, settings::Contact { between, resistance }) in spec.contacts.iter().enumerate() {
            let key = format!("model.contacts.{index}");
            let touching = self.geometry.interface(&format!("{key}.between"), between)?;
            if *resistance == Quantity::Number(0.0) {
                continue;
            }
            for sides in touching {
                if let Some((_, other)) = cuts.insert(sides, (films.len(), index)) {
                    return Err(InputError::at_key(
                        key,
                        format!("model.contacts.{other} is on the same faces; add the two resistances"),
                    ));
                }
            }
            let resistance = self.coefficient(format!("{key}.resistance"), resistance, Range::Positive)?;
            films.push(Film::new(Law::Contact { resistance }));
        }
        if films.is_empty() {
            return Ok(films);
        }
        let resistance = self.coefficient("model.contacts".to_owned(), &Quantity::Number(1.0), Range::Positive)?;
        films.push(Film::new(Law::Contact { resistance }));

        let geometry = &mut self.geometry;
        let mut conductivities = vec![0.0; geometry.mesh.cells.len()];
        for material in materials {
            let best = material.conductivities(Carrier::Heat, symbols)?.into_iter().fold(0.0, f64::max);
            material.cells.iter().for_each(|&cell| conductivities[cell as usize] = best);
        }
        let poorer =
            |sides: [Face; 2]| conductivities[sides[0].cell as usize].min(conductivities[sides[1].cell as usize]);
        geometry.copies = split(&mut geometry.mesh, &geometry.faces, &cuts.keys().copied().collect::<Vec<_>>(), poorer);

        let (mesh, originals) = (&geometry.mesh, geometry.originals());
        for sides in geometry.faces.pairs().filter_map(|(face, other)| Some([face, other?])) {
            let nodes = |side: usize| mesh.face_nodes(sides[side]);
            if sides.iter().all(|&face| mesh.face_nodes(face).all(|node| originals[node as usize] == node)) {
                continue;
            }
            let opposite = |node: u32| {
                nodes(1).find(|&other| originals[other as usize] == originals[node as usize]).unwrap_or(node)
            };
            let (film, conductance) = cuts.get(&sides).map_or_else(
                || {
                    let corners: Vec<_> = nodes(0).take(3).map(|node| mesh.points[node as usize]).collect();
                    let width = [[0, 1], [1, 2], [0, 2]].map(|[a, b]| distance(corners[a], corners[b]));
                    (films.len() - 1, poorer(sides) / (TIE_DEPTH * width.into_iter().fold(f64::INFINITY, f64::min)))
                },
                |&(film, _)| (film, 1.0),
            );
            film::integrate(mesh, sides[0], spec.scheme == Scheme::Fit, |area, shapes| {
                let parted = shapes.iter().filter(|(node, _)| opposite(*node) != *node);
                let jump: Vec<_> =
                    parted.flat_map(|&(node, value)| [(node, value), (opposite(node), -value)]).collect();
                films[film].push(area * conductance, geometry.sizes.of(sides[0].cell, Some(sides[0])), &jump);
            });
        }
        Ok(films)
    }
}
