//! `antenna`, on a cell or a UE.

use serde::Deserialize;
use tapsim_config::{Checked, Kinded, Problem, bounded, require};

use crate::{Antenna, Pattern};

pub type AntennaSpec = Kinded<AntennaTable>;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
enum AntennaKind {
    Isotropic,
    Cosine,
    Parabolic,
    /// The element of TR 38.901.
    #[serde(rename = "3gpp")]
    ThreeGpp,
}

/// An antenna. Angles are degrees.
#[derive(Clone, Debug, Deserialize)]
#[cfg_attr(feature = "schema", derive(schemars::JsonSchema))]
#[serde(deny_unknown_fields)]
pub struct AntennaTable {
    kind: AntennaKind,
    /// Where the beam points, anticlockwise from the x axis or from the sector's direction.
    azimuth: Option<f64>,
    /// How far below the horizon it points.
    downtilt: Option<f64>,
    /// The beam's width between the half-power points.
    beamwidth: Option<f64>,
    /// The same from top to bottom; without it the gain does not depend on elevation.
    vertical_beamwidth: Option<f64>,
    /// The gain in the middle of the beam.
    gain_db: Option<f64>,
    /// The most that a parabolic pattern falls below its peak; 20 if absent.
    max_attenuation_db: Option<f64>,
}

impl AntennaTable {
    pub fn resolve(&self) -> Checked<Antenna> {
        self.refuse_foreign_keys()?;
        let width = |default| bounded("beamwidth", self.beamwidth.unwrap_or(default), 0.1..=360.0);
        let vertical =
            self.vertical_beamwidth.map(|width| bounded("vertical_beamwidth", width, 0.1..=360.0));
        let vertical_width = vertical.transpose()?;
        let (pattern, gain_db) = match self.kind {
            AntennaKind::Isotropic => (Pattern::Isotropic, 0.0),
            AntennaKind::Cosine => (Pattern::cosine(width(120.0)?, vertical_width), 0.0),
            AntennaKind::Parabolic => {
                let limit = self.max_attenuation_db.unwrap_or(20.0);
                let max_attenuation_db = bounded("max_attenuation_db", limit, 0.0..=200.0)?;
                (
                    Pattern::Parabolic { width: width(60.0)?, vertical_width, max_attenuation_db },
                    0.0,
                )
            }
            AntennaKind::ThreeGpp => (Pattern::THREE_GPP, Pattern::THREE_GPP_GAIN_DB),
        };
        let can_tilt = self.kind == AntennaKind::ThreeGpp || vertical_width.is_some();
        require(
            can_tilt || self.downtilt.is_none(),
            "downtilt",
            "given with `vertical_beamwidth`",
        )?;
        Ok(Antenna {
            pattern,
            azimuth: bounded("azimuth", self.azimuth.unwrap_or(0.0), -360.0..=360.0)?,
            downtilt: bounded("downtilt", self.downtilt.unwrap_or(0.0), -90.0..=90.0)?,
            gain_db: bounded("gain_db", self.gain_db.unwrap_or(gain_db), -100.0..=60.0)?,
        })
    }

    fn refuse_foreign_keys(&self) -> Checked<()> {
        let is_directional = self.kind != AntennaKind::Isotropic;
        let is_shaped = matches!(self.kind, AntennaKind::Cosine | AntennaKind::Parabolic);
        let keys = [
            ("azimuth", self.azimuth, is_directional),
            ("downtilt", self.downtilt, is_directional),
            ("beamwidth", self.beamwidth, is_shaped),
            ("vertical_beamwidth", self.vertical_beamwidth, is_shaped),
            ("max_attenuation_db", self.max_attenuation_db, self.kind == AntennaKind::Parabolic),
        ];
        match keys.into_iter().find(|(_, value, applies)| value.is_some() && !applies) {
            Some((key, ..)) => {
                let problem = Problem::new(format!("this kind of antenna has no `{key}`"));
                Err(problem.hint("remove it, or use `kind = \"parabolic\"`").within(key))
            }
            None => Ok(()),
        }
    }
}
