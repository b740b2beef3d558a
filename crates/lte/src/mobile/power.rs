//! Uplink power control (TS 36.213 5.1): the UE's formula and the cell's commands.

use tapsim_core::math;
/// What the four commands mean (table 5.1.1.1-2).
const ACCUMULATED_STEPS_DB: [f32; 4] = [-1.0, 0.0, 1.0, 3.0];
pub(crate) const ABSOLUTE_STEPS_DB: [f32; 4] = [-4.0, -1.0, 1.0, 4.0];
/// The command that changes nothing when commands accumulate.
pub(super) const NEUTRAL_COMMAND: u8 = 1;
/// The grants that the cell ignores after a command, until the command's effect can be measured.
const SETTLING_GRANTS: u8 = 10;
/// The grants after those, whose mean SINR decides the next command.
const JUDGED_GRANTS: u8 = 10;
/// The dead band of the SINR error. It is over half a step, so that the loop settles.
const TOLERANCE_DB: f32 = 0.6;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct PowerConfig {
    /// `None` if the UEs send at a fixed power.
    pub uplink: Option<UplinkPowerConfig>,
    /// P_A: the power of data against that of reference signals, unless a reuse algorithm sets it.
    pub downlink_offset_db: f32,
}

/// What the cell's commands do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Loop {
    Open,
    Accumulated,
    Absolute,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct UplinkPowerConfig {
    pub feedback: Loop,
    /// The power per block that would reach the cell if all path loss were compensated.
    pub p0_dbm: f32,
    /// The share of the path loss that is compensated.
    pub alpha: f32,
    pub min_dbm: f32,
    pub max_dbm: f32,
    pub sounding_offset_db: f32,
    /// The closed loop's target. If `None`, the commands come from the reuse algorithm.
    pub target_sinr_db: Option<f32>,
}

impl Default for UplinkPowerConfig {
    fn default() -> Self {
        Self {
            feedback: Loop::Open,
            p0_dbm: -80.0,
            alpha: 1.0,
            min_dbm: -40.0,
            max_dbm: 23.0,
            sounding_offset_db: 0.0,
            target_sinr_db: None,
        }
    }
}

/// One UE's transmit power, in total over its blocks.
#[derive(Debug)]
pub(crate) struct UplinkPower {
    config: Option<UplinkPowerConfig>,
    fixed_dbm: f32,
    correction_db: f32,
}

impl UplinkPower {
    pub(crate) fn new(config: Option<UplinkPowerConfig>, fixed_dbm: f32) -> Self {
        Self { config, fixed_dbm, correction_db: 0.0 }
    }

    pub(crate) fn pusch_dbm(&self, blocks: u8, path_loss_db: f32) -> f32 {
        self.config
            .map_or(self.fixed_dbm, |config| self.limited(&config, blocks, path_loss_db, 0.0))
    }

    pub(crate) fn srs_dbm(&self, blocks: u8, path_loss_db: f32) -> f32 {
        self.config.map_or(self.fixed_dbm, |config| {
            self.limited(&config, blocks, path_loss_db, config.sounding_offset_db)
        })
    }

    fn limited(
        &self,
        config: &UplinkPowerConfig,
        blocks: u8,
        path_loss_db: f32,
        offset_db: f32,
    ) -> f32 {
        let per_block =
            config.p0_dbm + config.alpha * path_loss_db + self.correction_db + offset_db;
        (10.0 * math::log10(f32::from(blocks)) + per_block).max(config.min_dbm).min(config.max_dbm)
    }

    /// Obeys the command in a grant of `blocks`.
    pub(crate) fn command(&mut self, command: u8, blocks: u8, path_loss_db: f32) {
        let Some(config) = self.config else { return };
        let index = usize::from(command % 4);
        match config.feedback {
            Loop::Open => {}
            Loop::Absolute => self.correction_db = ABSOLUTE_STEPS_DB[index],
            Loop::Accumulated => {
                let (step, power) =
                    (ACCUMULATED_STEPS_DB[index], self.pusch_dbm(blocks, path_loss_db));
                if if step > 0.0 { power < config.max_dbm } else { power > config.min_dbm } {
                    self.correction_db += step;
                }
            }
        }
    }
}

/// The cell's half of one UE's closed loop.
#[derive(Debug)]
pub(super) struct Steering {
    grants: u8,
    sinr_sum_db: f32,
    /// The absolute command in force.
    standing: u8,
}

impl Default for Steering {
    fn default() -> Self {
        Self { grants: 0, sinr_sum_db: 0.0, standing: NEUTRAL_COMMAND }
    }
}

impl Steering {
    /// The command for the next grant, given the UE's latest SINR.
    pub(super) fn command(&mut self, feedback: Loop, target_db: f32, sinr_db: f32) -> u8 {
        self.grants += 1;
        if self.grants > SETTLING_GRANTS {
            self.sinr_sum_db += sinr_db;
        }
        if self.grants < SETTLING_GRANTS + JUDGED_GRANTS {
            return self.standing;
        }
        let shortfall = target_db - self.sinr_sum_db / f32::from(JUDGED_GRANTS);
        (self.grants, self.sinr_sum_db) = (0, 0.0);
        if shortfall.abs() <= TOLERANCE_DB {
            self.standing
        } else if feedback == Loop::Absolute {
            let wanted = ABSOLUTE_STEPS_DB[usize::from(self.standing)] + shortfall;
            self.standing = nearest_command(ABSOLUTE_STEPS_DB, wanted);
            self.standing
        } else {
            nearest_command(ACCUMULATED_STEPS_DB, shortfall)
        }
    }
}

pub(super) fn nearest_command(steps: [f32; 4], wanted_db: f32) -> u8 {
    steps.windows(2).filter(|pair| wanted_db > pair[0].midpoint(pair[1])).count() as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ue(uplink: UplinkPowerConfig) -> UplinkPower {
        let power = PowerConfig { uplink: Some(uplink), ..PowerConfig::default() };
        UplinkPower::new(power.uplink, 10.0)
    }

    fn with(feedback: Loop) -> UplinkPower {
        ue(UplinkPowerConfig { feedback, ..UplinkPowerConfig::default() })
    }

    #[test]
    fn the_open_loop_makes_up_a_share_of_the_path_loss_within_the_limits() {
        let mut ue = ue(UplinkPowerConfig {
            p0_dbm: -90.0,
            alpha: 0.5,
            sounding_offset_db: -3.0,
            ..UplinkPowerConfig::default()
        });
        ue.command(3, 10, 100.0);
        assert_eq!([60.0, 120.0, 220.0].map(|loss| ue.pusch_dbm(10, loss)), [-40.0, -20.0, 23.0]);
        assert_eq!(ue.srs_dbm(100, 120.0), -13.0);
        assert_eq!(
            UplinkPower::new(PowerConfig::default().uplink, 10.0).pusch_dbm(10, 120.0),
            10.0
        );
    }

    #[test]
    fn commands_replace_each_other_or_add_up_until_a_limit() {
        let after = |ue: &mut UplinkPower, command| {
            ue.command(command, 1, 80.0);
            ue.pusch_dbm(1, 80.0)
        };
        let (mut absolute, mut summing) = (with(Loop::Absolute), with(Loop::Accumulated));
        assert_eq!(
            [0, 1, 2, 3, 3].map(|command| after(&mut absolute, command)),
            [-4.0, -1.0, 1.0, 4.0, 4.0]
        );
        assert_eq!(
            [0, 1, 2, 3, 3].map(|command| after(&mut summing, command)),
            [-1.0, -1.0, 0.0, 3.0, 6.0]
        );
        assert_eq!([2; 100].map(|command| after(&mut summing, command))[99], 23.0);
        assert_eq!([0; 100].map(|command| after(&mut summing, command))[..2], [22.0, 21.0]);
        assert_eq!(after(&mut summing, 3), -37.0);
    }

    #[test]
    fn the_closed_loop_comes_to_rest_near_its_target_despite_the_delay() {
        for (feedback, target_db, expected) in [
            (Loop::Accumulated, 17.3, 17.0),
            (Loop::Accumulated, -6.4, -6.0),
            (Loop::Absolute, 3.0, 4.0),
        ] {
            let (mut ue, mut cell) = (with(feedback), Steering::default());
            let mut sinrs = vec![0.0; 8];
            for grant in 0..400 {
                ue.command(cell.command(feedback, target_db, sinrs[grant]), 1, 80.0);
                sinrs.push(ue.pusch_dbm(1, 80.0));
            }
            assert!(sinrs[300..].iter().all(|&sinr| sinr == expected), "{sinrs:?}");
        }
    }
}
