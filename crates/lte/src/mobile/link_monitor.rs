//! A UE's radio link monitoring (TS 36.133 7.6 and TS 36.331 5.3.11).

use tapsim_core::engine::{Span, Time};

/// The consecutive frames that make one out-of-sync indication, and one in-sync indication.
const OUT_OF_SYNC_FRAMES: u32 = 20;
const IN_SYNC_FRAMES: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LinkFailureConfig {
    /// Below this SINR a frame's control channel counts as lost.
    pub q_out_db: f32,
    /// Above this it counts as received again.
    pub q_in_db: f32,
    /// The out-of-sync indications in a row that start T310.
    pub n310: u8,
    /// The in-sync indications in a row that stop it.
    pub n311: u8,
    pub t310: Span,
}

impl Default for LinkFailureConfig {
    fn default() -> Self {
        Self { q_out_db: -5.0, q_in_db: -3.9, n310: 6, n311: 2, t310: Span::from_secs(1) }
    }
}

#[derive(Debug)]
pub(crate) struct LinkMonitor {
    config: Option<LinkFailureConfig>,
    /// Lost frames in a row; while T310 runs, received frames in a row.
    streak: u32,
    t310_expires: Option<Time>,
}

impl LinkMonitor {
    pub(crate) fn new(config: Option<LinkFailureConfig>) -> Self {
        Self { config, streak: 0, t310_expires: None }
    }

    /// Takes in the mean SINR of one 10 ms frame. Returns whether the link has failed.
    pub(crate) fn frame(&mut self, now: Time, control_sinr_db: f32) -> bool {
        let Some(config) = self.config else { return false };
        let (continues, needed, then) = match self.t310_expires {
            None => {
                let needed = OUT_OF_SYNC_FRAMES * u32::from(config.n310);
                (control_sinr_db < config.q_out_db, needed, Some(now + config.t310))
            }
            Some(_) => {
                (control_sinr_db > config.q_in_db, IN_SYNC_FRAMES * u32::from(config.n311), None)
            }
        };
        self.streak = if continues { self.streak + 1 } else { 0 };
        if self.streak >= needed {
            (self.streak, self.t310_expires) = (0, then);
        }
        self.t310_expires.is_some_and(|expires| now >= expires)
    }

    /// Whether frames of this SINR would change nothing, however many.
    pub(crate) fn is_calm(&self, control_sinr_db: f32) -> bool {
        self.config.is_none_or(|config| {
            self.streak == 0 && self.t310_expires.is_none() && control_sinr_db >= config.q_out_db
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The millisecond of failure, given runs of frames as (count, SINR).
    fn failure(spells: &[(usize, f32)]) -> Option<u64> {
        let mut monitor = LinkMonitor::new(Some(LinkFailureConfig::default()));
        let frames =
            spells.iter().flat_map(|&(frames, sinr_db)| std::iter::repeat_n(sinr_db, frames));
        let mut timed = (1..).map(|frame| 10 * frame).zip(frames);
        timed
            .find(|&(ms, sinr_db)| monitor.frame(Time::ZERO + Span::from_millis(ms), sinr_db))
            .map(|found| found.0)
    }

    #[test]
    fn the_link_fails_after_n310_indications_and_t310() {
        assert_eq!(failure(&[(10, 5.0), (500, -6.0)]), Some(100 + 6 * 200 + 1000));
        assert_eq!(failure(&[(119, -6.0), (1, -4.5), (119, -6.0), (500, -4.5)]), None);
    }

    #[test]
    fn only_n311_indications_above_q_in_save_it() {
        assert_eq!(failure(&[(120, -6.0), (500, -4.5)]), Some(2200));
        assert_eq!(failure(&[(120, -6.0), (19, 0.0), (500, -4.5)]), Some(2200));
        assert_eq!(failure(&[(120, -6.0), (20, 0.0), (500, -4.5)]), None);
    }
}
