//! Path loss and shadowing: the part of the channel that depends only on where the radios are.

mod indoor;
mod outdoor;
mod ray;
pub(crate) mod spec;
mod three_gpp;

use std::collections::BTreeMap;
use std::sync::Arc;

use tapsim_core::engine::{NodeId, Seed};
use tapsim_core::math;

pub use self::outdoor::{Streets, Terrain};
pub(crate) use self::ray::Ends;
use self::ray::{LEAST_LENGTH, Ray};
pub use self::three_gpp::{Scene, Sight, ThreeGpp};
use super::Buildings;
use super::field::Field;

/// The loss that stands for no reception. A power attenuated by it still fits an `f32`.
pub const OUT_OF_REACH_DB: f64 = 250.0;

/// One model in a chain. Lengths are metres.
#[derive(Clone, Debug, PartialEq)]
pub enum Loss {
    Friis {
        min_loss_db: f64,
    },
    /// Free space up to the crossover distance, then the fourth-power law. The antennas stand
    /// `height` above their nodes.
    TwoRay {
        height: f64,
    },
    /// From each distance on, the loss grows with the exponent beside it. Without a reference loss
    /// it starts from that of free space at the first distance.
    LogDistance {
        slopes: Vec<(f64, f64)>,
        reference_loss_db: Option<f64>,
    },
    /// Hata's formula up to 1500 MHz, and its COST 231 extension above.
    OkumuraHata(Terrain),
    Cost231(Terrain),
    Itu1411LineOfSight,
    Itu1411OverRooftops(Streets),
    /// Between two radios in one building; nothing otherwise.
    Itu1238,
    Kun2600,
    ThreeGpp(ThreeGpp),
    /// The outer walls around either radio, or the inner walls between them.
    Walls {
        inner_wall_db: f64,
        gain_per_floor_db: f64,
    },
    /// Okumura-Hata, ITU-R P.1411 or P.1238 as the distance and the buildings suggest, with walls.
    Hybrid {
        streets: Streets,
        sight_distance: f64,
        inner_wall_db: f64,
    },
    Fixed {
        loss_db: f64,
    },
    Range {
        distance: f64,
    },
    /// By pair of nodes, the lower id first.
    Matrix {
        pairs: BTreeMap<[NodeId; 2], f64>,
        default_db: f64,
    },
    /// Log-normal, with a deviation for two radios outdoors, two indoors, and one of each.
    Shadowing {
        outdoor_db: f64,
        indoor_db: f64,
        through_wall_db: f64,
        reach: f64,
    },
}

impl Loss {
    pub(crate) const FREE_SPACE: Self = Self::Friis { min_loss_db: 0.0 };

    /// Whether the formula means nothing for a radio at ground level.
    pub(crate) fn needs_heights(&self) -> bool {
        match self {
            Self::TwoRay { height } => *height == 0.0,
            Self::ThreeGpp(model) => !model.scene.is_indoors(),
            Self::OkumuraHata(_)
            | Self::Cost231(_)
            | Self::Itu1411LineOfSight
            | Self::Itu1411OverRooftops(_)
            | Self::Hybrid { .. } => true,
            _ => false,
        }
    }

    pub(crate) fn heeds_buildings(&self) -> bool {
        match self {
            Self::ThreeGpp(model) => model.sight == Sight::Buildings,
            Self::Itu1238 | Self::Walls { .. } | Self::Hybrid { .. } | Self::Shadowing { .. } => {
                true
            }
            _ => false,
        }
    }

    /// The correlation distances of the random fields that the model reads.
    fn field_reaches(&self) -> Vec<f64> {
        match self {
            Self::Shadowing { reach, .. } => vec![*reach],
            Self::ThreeGpp(model) => model.scene.field_reaches().into(),
            _ => Vec::new(),
        }
    }

    fn loss_db(&self, ray: &Ray, fields: &[Field]) -> f64 {
        match *self {
            Self::Friis { min_loss_db } => ray.free_space_db(ray.distance).max(min_loss_db),
            Self::TwoRay { height } => {
                let heights = (ray.station.z + height).max(LEAST_LENGTH)
                    * (ray.terminal.z + height).max(LEAST_LENGTH);
                // The two laws meet at the crossover distance, and the greater loss applies.
                let reflected = 20.0 * math::log10(ray.distance * ray.distance / heights);
                reflected.max(ray.free_space_db(ray.distance)).max(0.0)
            }
            Self::LogDistance { ref slopes, reference_loss_db } => {
                let ends = slopes.iter().skip(1).map(|slope| slope.0).chain([f64::INFINITY]);
                let growth = slopes.iter().zip(ends).map(|(&(from, exponent), to)| {
                    10.0 * exponent * math::log10((ray.distance.min(to) / from).max(1.0))
                });
                reference_loss_db.unwrap_or_else(|| ray.free_space_db(slopes[0].0))
                    + growth.sum::<f64>()
            }
            Self::OkumuraHata(terrain) => outdoor::okumura_hata(ray, terrain).max(0.0),
            Self::Cost231(terrain) => outdoor::cost231(ray, terrain).max(0.0),
            Self::Itu1411LineOfSight => outdoor::line_of_sight(ray).max(0.0),
            Self::Itu1411OverRooftops(ref streets) => outdoor::over_rooftops(ray, streets).max(0.0),
            Self::Itu1238 => indoor::itu1238(ray).unwrap_or(0.0),
            Self::Kun2600 => outdoor::kun(ray).max(0.0),
            Self::ThreeGpp(ref model) => model.loss_db(ray, fields),
            Self::Walls { inner_wall_db, gain_per_floor_db } => {
                indoor::walls(ray, inner_wall_db, gain_per_floor_db)
            }
            Self::Hybrid { ref streets, sight_distance, inner_wall_db } => {
                indoor::hybrid(ray, streets, sight_distance, inner_wall_db).max(0.0)
            }
            Self::Fixed { loss_db } => loss_db,
            Self::Range { distance } if ray.distance <= distance => 0.0,
            Self::Range { .. } => OUT_OF_REACH_DB,
            Self::Matrix { ref pairs, default_db } => {
                let known = ray.nodes.and_then(|[a, b]| pairs.get(&[a.min(b), a.max(b)]));
                known.copied().unwrap_or(default_db)
            }
            Self::Shadowing { outdoor_db, indoor_db, through_wall_db, .. } => {
                let deviation = match ray.indoors() {
                    [None, None] => outdoor_db,
                    [Some(_), Some(_)] => indoor_db,
                    _ => through_wall_db,
                };
                deviation * fields[0].value(ray.site, ray.offset())
            }
        }
    }
}

/// A chain of models, with the random fields drawn for this run.
#[derive(Debug)]
pub(super) struct Propagation {
    chain: Vec<(Loss, Vec<Field>)>,
    buildings: Arc<Buildings>,
    /// Whether two radios in one place can have different losses.
    tells_nodes_apart: bool,
    /// The arguments and the result of the last call to [`Self::shared_loss_db`].
    last: Option<((Ends, f64), f64)>,
}

impl Propagation {
    pub(super) fn new(losses: &[Loss], buildings: Arc<Buildings>, seed: Seed) -> Self {
        let mut rng = seed.stream("shadowing");
        let with_fields = |loss: &Loss| {
            let fields = loss.field_reaches().into_iter().map(|reach| Field::new(reach, &mut rng));
            (loss.clone(), fields.collect())
        };
        Self {
            chain: losses.iter().map(with_fields).collect(),
            buildings,
            tells_nodes_apart: losses.iter().any(|loss| matches!(loss, Loss::Matrix { .. })),
            last: None,
        }
    }

    /// [`Self::loss_db`], worked out once for the sectors of a mast, which ask one after another.
    pub(super) fn shared_loss_db(&mut self, mut ends: Ends, hertz: f64) -> f64 {
        ends.nodes.take_if(|_| !self.tells_nodes_apart);
        match self.last {
            Some((question, loss_db)) if question == (ends, hertz) => loss_db,
            _ => self.last.insert(((ends, hertz), self.loss_db(ends, hertz))).1,
        }
    }

    pub(super) fn loss_db(&self, ends: Ends, hertz: f64) -> f64 {
        let ray = Ray::new(ends, hertz, &self.buildings);
        self.chain.iter().map(|(loss, fields)| loss.loss_db(&ray, fields)).sum()
    }
}
