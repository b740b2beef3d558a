//! Rules that give each member of a group of nodes its starting position.

pub(crate) mod spec;

use std::f64::consts::{FRAC_PI_3, TAU};

use tapsim_core::engine::Rng;

use super::{Area, Point};

#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    /// These points in turn, starting again after the last. Not empty.
    List(Vec<Point>),
    /// Lines of `per_line` nodes, `along` apart, each line `across` from the one before.
    Grid { origin: Point, along: Point, across: Point, per_line: u32 },
    /// Uniform in one of these boxes, each as likely as any other. Not empty.
    Boxes(Vec<Area>),
    /// At a random angle from the centre, between two radii. The density is the same everywhere if
    /// `even`; otherwise each distance is equally likely.
    Disc { centre: Point, radii: [f64; 2], even: bool },
    /// Sites on a hexagonal lattice, ring by ring around the centre, each with `sectors` nodes that
    /// face in evenly spread directions.
    Hexagonal { centre: Point, spacing: f64, sectors: u32 },
}

impl Placement {
    /// The position of the member `index`, counted from zero.
    pub fn position(&self, index: u32, rng: &mut Rng) -> Point {
        match *self {
            Self::List(ref points) => points[index as usize % points.len()],
            Self::Grid { origin, along, across, per_line } => {
                origin + along * f64::from(index % per_line) + across * f64::from(index / per_line)
            }
            Self::Boxes(ref boxes) => {
                boxes[rng.below(boxes.len() as u64) as usize].random_point(rng)
            }
            Self::Disc { centre, radii: [inner, outer], even } => {
                let radius = match even {
                    true => rng.between(inner * inner, outer * outer).sqrt(),
                    false => rng.between(inner, outer),
                };
                centre + Point::polar(radius, rng.between(0.0, TAU))
            }
            Self::Hexagonal { centre, spacing, sectors } => {
                centre + hexagonal_site(index / sectors) * spacing
            }
        }
    }

    /// How far the member's antenna is turned, in degrees anticlockwise.
    pub fn heading(&self, index: u32) -> f64 {
        match *self {
            Self::Hexagonal { sectors, .. } => {
                360.0 * f64::from(index % sectors) / f64::from(sectors)
            }
            _ => 0.0,
        }
    }
}

/// A site of the lattice with unit spacing. The first sector of each site points at a neighbouring
/// site, into the gap between two of its sectors: the clover-leaf layout of TR 36.814.
fn hexagonal_site(site: u32) -> Point {
    let Some(mut place) = site.checked_sub(1) else { return Point::ZERO };
    let mut ring = 1;
    while place >= 6 * ring {
        place -= 6 * ring;
        ring += 1;
    }
    let corner = f64::from(place / ring) * FRAC_PI_3;
    Point::polar(f64::from(ring), corner)
        + Point::polar(f64::from(place % ring), corner + 2.0 * FRAC_PI_3)
}

#[cfg(test)]
mod tests {
    use tapsim_core::engine::Seed;

    use super::*;

    #[test]
    fn nineteen_sites_form_two_rings_with_three_sectors_each() {
        let layout = Placement::Hexagonal { centre: Point::ZERO, spacing: 500.0, sectors: 3 };
        let mut rng = Seed::new(1).stream("placement");
        let sites: Vec<Point> =
            (0..19).map(|site| layout.position(3 * site + 2, &mut rng)).collect();
        let at = |from: Point, metres: f64| {
            sites.iter().filter(|site| (site.distance(from) - metres).abs() < 0.01).count()
        };
        assert_eq!(
            [0.0, 500.0, 866.025, 1000.0].map(|metres| at(Point::ZERO, metres)),
            [1, 6, 6, 6]
        );
        assert!(sites[..7].iter().all(|&site| at(site, 500.0) == 6));
        assert_eq!([3, 4, 5].map(|index| layout.heading(index)), [0.0, 120.0, 240.0]);
    }

    #[test]
    fn a_disc_is_filled_evenly_or_by_distance() {
        for (even, expected) in [(true, 0.25), (false, 0.5)] {
            let disc = Placement::Disc { centre: Point::ZERO, radii: [0.0, 100.0], even };
            let mut rng = Seed::new(1).stream("placement");
            let inner = (0..10_000).filter(|&n| disc.position(n, &mut rng).length() < 50.0).count();
            assert!((inner as f64 / 1e4 - expected).abs() < 0.02, "{inner}");
        }
    }
}
