//! `radio.loss`.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::Deserialize;
use tapsim_config::{Checked, Kinded, ListOr, Problem, Within, bounded, require};
use tapsim_core::engine::NodeId;
use tapsim_core::math;

use super::{Loss, OUT_OF_REACH_DB, Scene, Sight, Streets, Terrain, ThreeGpp};
use crate::forms::LENGTHS;

const MAX_CHAIN: usize = 32;
const LOSSES_DB: RangeInclusive<f64> = -100.0..=OUT_OF_REACH_DB;
const SMALL_LOSSES_DB: RangeInclusive<f64> = 0.0..=100.0;
const EXPONENTS: RangeInclusive<f64> = 0.0..=20.0;
const INNER_WALL_DB: f64 = 5.0;

/// Finds a node with a radio by its name.
type Lookup<'a> = &'a dyn Fn(&str) -> Checked<NodeId>;

pub(crate) type ChainSpec = ListOr<Kinded<LossSpec>, LossSpec>;

/// A model of path loss. Lengths are metres.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[cfg_attr(feature = "schema", schemars(tag = "kind"))]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub(crate) enum LossSpec {
    /// Free space.
    Friis {
        min_loss_db: Option<f64>,
    },
    /// The direct ray and its reflection from the ground; antennas stand `height` above the nodes.
    TwoRay {
        height: Option<f64>,
    },
    LogDistance {
        exponent: Option<f64>,
        reference_distance: Option<f64>,
        reference_loss_db: Option<f64>,
    },
    /// Each exponent applies from the distance in the same place.
    ThreeLogDistance {
        exponents: Option<[f64; 3]>,
        distances: Option<[f64; 3]>,
        reference_loss_db: Option<f64>,
    },
    OkumuraHata {
        terrain: Option<Terrain>,
    },
    Cost231 {
        terrain: Option<Terrain>,
    },
    /// ITU-R P.1411 along a street.
    #[serde(rename = "itu-1411-los")]
    Itu1411Los {},
    /// ITU-R P.1411 over rooftops.
    #[serde(rename = "itu-1411-nlos")]
    Itu1411Nlos {
        streets: Option<StreetsSpec>,
    },
    /// ITU-R P.1238, within one building.
    #[serde(rename = "itu-1238")]
    Itu1238 {},
    #[serde(rename = "kun-2600")]
    Kun2600 {},
    /// TR 38.901 rural macro cell.
    #[serde(rename = "3gpp-rma")]
    Rma {
        line_of_sight: Option<Sight>,
        shadowing: Option<bool>,
        building_height: Option<f64>,
        street_width: Option<f64>,
    },
    /// TR 38.901 urban macro cell.
    #[serde(rename = "3gpp-uma")]
    Uma {
        line_of_sight: Option<Sight>,
        shadowing: Option<bool>,
    },
    /// TR 38.901 urban micro cell in a street canyon.
    #[serde(rename = "3gpp-umi")]
    Umi {
        line_of_sight: Option<Sight>,
        shadowing: Option<bool>,
    },
    /// TR 38.901 indoor office.
    #[serde(rename = "3gpp-inh")]
    Inh {
        line_of_sight: Option<Sight>,
        shadowing: Option<bool>,
        open_plan: Option<bool>,
    },
    /// The walls of the buildings that the two nodes are in.
    Walls {
        inner_wall_db: Option<f64>,
        gain_per_floor_db: Option<f64>,
    },
    /// The outdoor or indoor model that suits the two places, with walls.
    HybridBuildings {
        streets: Option<StreetsSpec>,
        line_of_sight_distance: Option<f64>,
        inner_wall_db: Option<f64>,
    },
    /// The same loss on every path.
    Fixed {
        loss_db: f64,
    },
    /// No loss up to `distance`, and no reception beyond.
    Range {
        distance: f64,
    },
    /// A loss for each pair of nodes; other pairs have `default_db`, or no reception.
    Matrix {
        pairs: Vec<PairSpec>,
        default_db: Option<f64>,
    },
    /// Log-normal shadowing, which is alike in places within `correlation_distance`.
    Shadowing {
        deviation_db: Option<f64>,
        indoor_db: Option<f64>,
        wall_db: Option<f64>,
        correlation_distance: Option<f64>,
    },
}

#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct PairSpec {
    between: [String; 2],
    loss_db: f64,
}

/// The town of ITU-R P.1411.
#[derive(Clone, Debug, Default, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub(crate) struct StreetsSpec {
    terrain: Option<Terrain>,
    rooftop_height: Option<f64>,
    width: Option<f64>,
    /// Degrees between the street and the direct path.
    angle: Option<f64>,
    /// The length of the path that buildings cover.
    built_length: Option<f64>,
    /// The distance between rows of buildings.
    separation: Option<f64>,
}

pub(crate) fn resolve(
    chain: &ChainSpec,
    radio_named: Lookup,
    has_buildings: bool,
) -> Checked<Vec<Loss>> {
    let resolve = |Kinded(spec): &Kinded<LossSpec>| {
        if spec.needs_buildings() && !has_buildings {
            return Err(
                Problem::new("this model needs buildings").hint("add a `[[radio.building]]`")
            );
        }
        spec.resolve(radio_named)
    };
    match chain {
        ListOr::One(spec) => Ok(vec![resolve(spec)?]),
        ListOr::List(specs) if (1..=MAX_CHAIN).contains(&specs.len()) => {
            specs.iter().enumerate().map(|(index, spec)| resolve(spec).within(index)).collect()
        }
        ListOr::List(_) => Err(Problem::new(format!("`loss` must hold 1 to {MAX_CHAIN} models"))),
    }
}

fn length(key: &str, value: Option<f64>, default: f64) -> Checked<f64> {
    bounded(key, value.unwrap_or(default), LENGTHS)
}

fn decibels(key: &str, value: Option<f64>, default: f64) -> Checked<f64> {
    bounded(key, value.unwrap_or(default), SMALL_LOSSES_DB)
}

impl LossSpec {
    fn needs_buildings(&self) -> bool {
        match self {
            Self::Itu1238 {} | Self::Walls { .. } => true,
            Self::Shadowing { indoor_db, wall_db, .. } => indoor_db.is_some() || wall_db.is_some(),
            Self::Rma { line_of_sight, .. }
            | Self::Uma { line_of_sight, .. }
            | Self::Umi { line_of_sight, .. }
            | Self::Inh { line_of_sight, .. } => *line_of_sight == Some(Sight::Buildings),
            _ => false,
        }
    }

    fn resolve(&self, radio_named: Lookup) -> Checked<Loss> {
        let three_gpp = |scene, sight: Option<Sight>, shadowing: Option<bool>| {
            Loss::ThreeGpp(ThreeGpp {
                scene,
                sight: sight.unwrap_or_default(),
                shadowing: shadowing.unwrap_or(true),
            })
        };
        Ok(match *self {
            Self::Friis { min_loss_db } => Loss::Friis {
                min_loss_db: bounded("min_loss_db", min_loss_db.unwrap_or(0.0), LOSSES_DB)?,
            },
            Self::TwoRay { height } => {
                Loss::TwoRay { height: bounded("height", height.unwrap_or(0.0), 0.0..=1e4)? }
            }
            Self::LogDistance { exponent, reference_distance, reference_loss_db } => {
                let exponent = bounded("exponent", exponent.unwrap_or(3.0), EXPONENTS)?;
                let from = length("reference_distance", reference_distance, 1.0)?;
                log_distance(vec![(from, exponent)], reference_loss_db)?
            }
            Self::ThreeLogDistance { exponents, distances, reference_loss_db } => {
                let distances = distances.unwrap_or([1.0, 200.0, 500.0]);
                let slopes = distances.into_iter().zip(exponents.unwrap_or([1.9, 3.8, 3.8])).map(
                    |(from, exponent)| {
                        Ok((
                            bounded("distances", from, LENGTHS)?,
                            bounded("exponents", exponent, EXPONENTS)?,
                        ))
                    },
                );
                let slopes = slopes.collect::<Checked<_>>()?;
                require(distances.is_sorted(), "distances", "in ascending order")?;
                log_distance(slopes, reference_loss_db)?
            }
            Self::OkumuraHata { terrain } => Loss::OkumuraHata(terrain.unwrap_or_default()),
            Self::Cost231 { terrain } => {
                require(
                    terrain != Some(Terrain::Open),
                    "terrain",
                    "built on: COST 231 has no form for open country",
                )?;
                Loss::Cost231(terrain.unwrap_or(Terrain::City))
            }
            Self::Itu1411Los {} => Loss::Itu1411LineOfSight,
            Self::Itu1411Nlos { ref streets } => Loss::Itu1411OverRooftops(town(streets.as_ref())?),
            Self::Itu1238 {} => Loss::Itu1238,
            Self::Kun2600 {} => Loss::Kun2600,
            Self::Rma { line_of_sight, shadowing, building_height, street_width } => {
                let building_height =
                    bounded("building_height", building_height.unwrap_or(5.0), 5.0..=50.0)?;
                let street_width =
                    bounded("street_width", street_width.unwrap_or(20.0), 5.0..=50.0)?;
                three_gpp(
                    Scene::RuralMacro { building_height, street_width },
                    line_of_sight,
                    shadowing,
                )
            }
            Self::Uma { line_of_sight, shadowing } => {
                three_gpp(Scene::UrbanMacro, line_of_sight, shadowing)
            }
            Self::Umi { line_of_sight, shadowing } => {
                three_gpp(Scene::UrbanMicro, line_of_sight, shadowing)
            }
            Self::Inh { line_of_sight, shadowing, open_plan } => {
                let is_random = line_of_sight.unwrap_or_default() == Sight::Random;
                require(
                    is_random || open_plan.is_none(),
                    "open_plan",
                    "left out unless `line_of_sight` is \"random\"",
                )?;
                let scene =
                    if open_plan == Some(false) { Scene::MixedOffice } else { Scene::OpenOffice };
                three_gpp(scene, line_of_sight, shadowing)
            }
            Self::Walls { inner_wall_db, gain_per_floor_db } => Loss::Walls {
                inner_wall_db: decibels("inner_wall_db", inner_wall_db, INNER_WALL_DB)?,
                gain_per_floor_db: decibels("gain_per_floor_db", gain_per_floor_db, 0.0)?,
            },
            Self::HybridBuildings { ref streets, line_of_sight_distance, inner_wall_db } => {
                Loss::Hybrid {
                    streets: town(streets.as_ref())?,
                    sight_distance: length(
                        "line_of_sight_distance",
                        line_of_sight_distance,
                        200.0,
                    )?,
                    inner_wall_db: decibels("inner_wall_db", inner_wall_db, INNER_WALL_DB)?,
                }
            }
            Self::Fixed { loss_db } => {
                Loss::Fixed { loss_db: bounded("loss_db", loss_db, LOSSES_DB)? }
            }
            Self::Range { distance } => {
                Loss::Range { distance: bounded("distance", distance, LENGTHS)? }
            }
            Self::Matrix { ref pairs, default_db } => matrix(pairs, default_db, radio_named)?,
            Self::Shadowing { deviation_db, indoor_db, wall_db, correlation_distance } => {
                let outdoor_db = decibels("deviation_db", deviation_db, 7.0)?;
                Loss::Shadowing {
                    outdoor_db,
                    indoor_db: decibels("indoor_db", indoor_db, 8.0)?,
                    through_wall_db: math::hypot(outdoor_db, decibels("wall_db", wall_db, 5.0)?),
                    reach: bounded(
                        "correlation_distance",
                        correlation_distance.unwrap_or(50.0),
                        0.1..=1e4,
                    )?,
                }
            }
        })
    }
}

fn log_distance(slopes: Vec<(f64, f64)>, reference_loss_db: Option<f64>) -> Checked<Loss> {
    let reference = reference_loss_db.map(|loss| bounded("reference_loss_db", loss, LOSSES_DB));
    Ok(Loss::LogDistance { slopes, reference_loss_db: reference.transpose()? })
}

fn town(spec: Option<&StreetsSpec>) -> Checked<Streets> {
    let usual = Streets::default();
    let resolve = |spec: &StreetsSpec| {
        Ok(Streets {
            terrain: spec.terrain.unwrap_or(usual.terrain),
            rooftop_height: length("rooftop_height", spec.rooftop_height, usual.rooftop_height)?,
            width: length("width", spec.width, usual.width)?,
            angle: bounded("angle", spec.angle.unwrap_or(usual.angle), 0.0..=90.0)?,
            built_length: length("built_length", spec.built_length, usual.built_length)?,
            separation: length("separation", spec.separation, usual.separation)?,
        })
    };
    spec.map_or(Ok(usual), resolve).within("streets")
}

fn matrix(specs: &[PairSpec], default_db: Option<f64>, radio_named: Lookup) -> Checked<Loss> {
    let mut pairs = BTreeMap::new();
    let mut add = |spec: &PairSpec| {
        let [one, other] = spec.between.each_ref().map(|name| radio_named(name).within("between"));
        let (one, other) = (one?, other?);
        require(one != other, "between", "two different nodes")?;
        let loss_db = bounded("loss_db", spec.loss_db, LOSSES_DB)?;
        let is_new = pairs.insert([one.min(other), one.max(other)], loss_db).is_none();
        require(is_new, "between", "a pair that is listed once; its loss holds both ways")
    };
    for (index, spec) in specs.iter().enumerate() {
        add(spec).within(index).within("pairs")?;
    }
    Ok(Loss::Matrix {
        pairs,
        default_db: bounded("default_db", default_db.unwrap_or(OUT_OF_REACH_DB), LOSSES_DB)?,
    })
}
