//! The keys of an area-array package on its board.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use wearout_proto::study::{Checks, OneOrMore, Quantity};

const MOST_ROWS: u32 = 200;

/// A ball grid array, of which a quarter is modelled. Lengths are in the study's unit, and a pair is along x and y.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct AreaArray {
    /// The package's width, or its two widths.
    pub body: OneOrMore<f64>,
    /// The distance from one joint to the next.
    pub pitch: f64,
    /// The places for a joint along each side.
    pub rows: OneOrMore<u32>,
    /// Only so many rows from each edge have joints. By default all do.
    pub perimeter_rows: Option<u32>,
    /// With `perimeter_rows`: so many rows in the middle have joints too.
    pub centre_rows: Option<u32>,
    /// The solder joints. Leave out this and `board` for the package by itself.
    pub joints: Option<Joints>,
    /// The circuit board. Its default material is `fr4`.
    pub board: Option<Layer>,
    /// The package's lowest layer. Its default material is `bt`.
    pub substrate: Layer,
    /// The layer under the die. Its default material is `die_attach`.
    pub attach: Option<Layer>,
    /// One die, in the middle. Its default material is `silicon`.
    pub die: Option<Layer>,
    /// Its thickness is from the top of the substrate. Its default material is `mould_compound`.
    pub mould: Option<Layer>,
}

/// One layer of an array.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Layer {
    /// In the study's unit of length.
    pub thickness: Quantity,
    /// One of `materials`, or of the library. Each layer has a default.
    pub material: Option<String>,
    /// The width of the die or of the board. A board's is by default three times the body's, since a small board holds
    /// the joints less.
    pub size: Option<OneOrMore<f64>>,
}

/// The joints of an array, which are all alike.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Joints {
    /// The solder, such as `sac`.
    pub material: String,
    /// The diameter that is wetted on the package.
    pub pad: Quantity,
    /// The diameter that is wetted on the board. By default `pad`.
    pub board_pad: Option<Quantity>,
    /// The diameter of the ball before reflow, which gives the joint's volume. Without it the sides are straight.
    pub ball: Option<Quantity>,
    /// The height of the solder. By default that of a sphere of the ball's volume, cut off at the pads.
    pub standoff: Option<Quantity>,
    /// Of both pads. By default a sixteenth of `pad`.
    pub pad_thickness: Option<Quantity>,
    /// Of both pads. Default `copper`.
    pub pad_material: Option<String>,
}

/// Along x and y.
pub(crate) fn pair<T: Copy>(values: &OneOrMore<T>) -> [T; 2] {
    [0, 1].map(|axis| values.as_slice()[axis % values.as_slice().len()])
}

impl AreaArray {
    /// From the bottom up, each with its key and its usual material.
    pub(crate) fn layers(&self) -> [(&'static str, &'static str, Option<&Layer>); 5] {
        [
            ("board", "fr4", self.board.as_ref()),
            ("substrate", "bt", Some(&self.substrate)),
            ("attach", "die_attach", self.attach.as_ref()),
            ("die", "silicon", self.die.as_ref()),
            ("mould", "mould_compound", self.mould.as_ref()),
        ]
    }

    /// Each region, the dotted key of its material, and that material.
    pub(crate) fn regions(&self) -> Vec<(&'static str, String, &str)> {
        let of_layers = self.layers().into_iter().filter_map(|(name, usual, layer)| {
            Some((name, format!("model.array.{name}.material"), layer?.material.as_deref().unwrap_or(usual)))
        });
        let of_joints = self.joints.iter().flat_map(|joints| {
            [
                ("joints", "material", &*joints.material),
                ("pads", "pad_material", joints.pad_material.as_deref().unwrap_or("copper")),
            ]
            .map(|(region, key, material)| (region, format!("model.array.joints.{key}"), material))
        });
        of_layers.chain(of_joints).collect()
    }

    pub(crate) fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let of_joints =
            self.joints.iter().flat_map(|Joints { pad, board_pad, ball, standoff, pad_thickness, .. }| {
                [board_pad, ball, standoff, pad_thickness].into_iter().flatten().chain([pad])
            });
        self.layers().into_iter().filter_map(|(.., layer)| Some(&layer?.thickness)).chain(of_joints)
    }

    /// Whether the place in this column and row has a joint.
    pub(crate) fn has_joint(&self, place: [u32; 2]) -> bool {
        let rows = pair(&self.rows);
        let from_edge = [0, 1].map(|axis| place[axis].min(rows[axis] - 1 - place[axis]));
        let is_central = (0..2).all(|axis| 2 * from_edge[axis] + self.centre_rows.unwrap_or(0) >= rows[axis]);
        self.joints.is_some()
            && (is_central || self.perimeter_rows.is_none_or(|outer| from_edge[0].min(from_edge[1]) < outer))
    }

    pub(super) fn check(&self, checks: &mut Checks) {
        let at = |key: &str| format!("model.array.{key}");
        let one_or_two = |key: &str, count: usize, checks: &mut Checks| {
            checks.number(&at(key), count as f64, "one value, or two for x and y", |count| count <= 2.0);
        };
        let (body, rows) = (pair(&self.body), pair(&self.rows));
        one_or_two("body", self.body.as_slice().len(), checks);
        one_or_two("rows", self.rows.as_slice().len(), checks);
        checks.positive(&at("pitch"), self.pitch);
        for (name, count) in [
            ("rows", Some(rows[0].min(rows[1]))),
            ("rows", Some(rows[0].max(rows[1])).filter(|_| rows[0] != rows[1])),
            ("perimeter_rows", self.perimeter_rows),
            ("centre_rows", self.centre_rows),
        ] {
            let is_allowed = |count: f64| (1.0..=f64::from(MOST_ROWS)).contains(&count);
            checks.number(&at(name), count.map(f64::from), &format!("1 to {MOST_ROWS}"), is_allowed);
        }
        if let Some(axis) = (0..2).find(|&axis| body[axis] < (1.0 - 1e-9) * f64::from(rows[axis]) * self.pitch) {
            let (least, cause) = ((f64::from(rows[axis]) * self.pitch) as f32, "the rows times the pitch");
            checks.fault(&at("body"), format!("found {}; expected at least {least}, {cause}", body[axis]));
        }
        match self.centre_rows {
            Some(_) if self.perimeter_rows.is_none() => {
                checks.fault(&at("centre_rows"), "not used without perimeter_rows")
            }
            Some(centre) if rows.iter().any(|rows| rows % 2 != centre % 2) => {
                checks.fault(&at("centre_rows"), "these lie in the middle, so they are even or odd as rows is");
            }
            _ => {}
        }
        if self.joints.is_some() != self.board.is_some() {
            checks.fault("model.array", "give both joints and board, or neither for the package by itself");
        }
        if self.joints.as_ref().is_some_and(|joints| joints.ball.is_none() && joints.standoff.is_none()) {
            checks.fault(&at("joints"), "give standoff, ball or both");
        }
        if self.attach.is_some() && self.die.is_none() {
            checks.fault(&at("attach"), "not used without a die");
        }
        for (name, _, layer) in self.layers() {
            let (key, size) = (format!("{name}.size"), layer.and_then(|layer| layer.size.as_ref()));
            size.iter().for_each(|size| one_or_two(&key, size.as_slice().len(), checks));
            let fits =
                |holds: fn(f64, f64) -> bool| size.is_none_or(|size| (0..2).all(|at| holds(pair(size)[at], body[at])));
            match name {
                "die" if layer.is_some() && size.is_none() => checks.fault(&at(name), "missing key \"size\""),
                "die" if !fits(|die, body| die > 0.0 && die <= body) => {
                    checks.fault(&at(&key), "expected above 0, and at most the body")
                }
                "board" if !fits(|board, body| board >= body) => checks.fault(&at(&key), "expected at least the body"),
                "substrate" | "attach" | "mould" if size.is_some() => {
                    checks.fault(&at(&key), "not used; only the die and the board have their own")
                }
                _ => {}
            }
        }
    }
}
