//! Frequency reuse. Every scheme sorts UEs into zones by RSRQ and gives each zone its blocks and
//! its power. The hard, strict, soft and soft fractional schemes differ only in those tables;
//! the enhanced and the distributed schemes also adapt them.

use std::collections::BTreeMap;

use tapsim_core::engine::{Id, Span, Time};

use super::{Event, Purpose, Quantity, Reading, Report, Trigger};
use crate::phy::group_size;
use crate::{CellId, UeId};

/// The mask of `count` blocks from `first` on. They end below 128.
pub(crate) fn block_range(first: u8, count: u8) -> u128 {
    ((1 << count) - 1) << first
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Zone {
    Centre,
    Middle,
    /// Also where a UE stays until its first report, since it is the best protected.
    #[default]
    Edge,
}

/// The blocks of one direction. No zone's mask is empty.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bands {
    /// By [`Zone`].
    pub zones: [u128; 3],
    /// Other cells' blocks that [`Adaptation::Enhanced`] may borrow.
    pub secondary: u128,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct ZonePower {
    /// P_A.
    pub downlink_db: f32,
    /// The absolute correction of the UE's power.
    pub uplink_db: f32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Adaptation {
    None,
    /// Central UEs may borrow secondary blocks whose CQI is above the threshold, and take the edge's
    /// blocks while nobody is there (Xie and Walke, 2009).
    Enhanced {
        downlink_cqi: u8,
        uplink_cqi: u8,
    },
    /// At each interval the edge gets the `groups` that the neighbours which matter to this cell's
    /// UEs use least for their own edges (Kimura and Seki, 2012).
    Distributed {
        interval: Span,
        groups: u8,
        rsrp_difference_db: f32,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ReuseConfig {
    pub downlink: Bands,
    pub uplink: Bands,
    /// The least RSRQ in dB of the centre and of the middle. Absent if all UEs are treated alike.
    pub thresholds: Option<[f32; 2]>,
    /// By [`Zone`].
    pub power: [ZonePower; 3],
    pub adaptation: Adaptation,
}

impl ReuseConfig {
    pub(super) fn triggers(&self) -> impl Iterator<Item = (Purpose, Trigger)> {
        let always = f32::NEG_INFINITY;
        let own = Trigger::prompt(Event::A1 { threshold: always }, Quantity::Rsrq, 240);
        let others = Trigger::prompt(Event::A4 { threshold: always }, Quantity::Rsrp, 480);
        let is_distributed = matches!(self.adaptation, Adaptation::Distributed { .. });
        let triggers =
            self.thresholds.map(|_| own).into_iter().chain(is_distributed.then_some(others));
        triggers.map(|trigger| (Purpose::Reuse, trigger))
    }
}

#[derive(Clone, Debug, Default)]
struct Member {
    /// Absent until the first report.
    zone: Option<Zone>,
    /// The uplink blocks whose CQI is above the threshold for borrowing.
    good_uplink: u128,
    /// The neighbours that this UE hears nearly as well as its own cell.
    rivals: Vec<CellId>,
}

#[derive(Debug)]
pub(super) struct Reuse {
    config: ReuseConfig,
    cell: CellId,
    group_size: u8,
    groups: u8,
    all_uplink: u128,
    /// The downlink's zones as masks of whole groups.
    zone_groups: [u32; 3],
    secondary_groups: u32,
    /// By UE.
    members: Vec<Member>,
    has_edge_ues: bool,
    /// The blocks that each neighbour last said it uses for its edge.
    neighbour_edges: BTreeMap<CellId, u128>,
    next_choice: Time,
}

impl Reuse {
    pub(super) fn new(
        config: &ReuseConfig,
        cell: CellId,
        downlink_blocks: u8,
        uplink_blocks: u8,
    ) -> Self {
        let group_size = group_size(downlink_blocks);
        let mut reuse = Self {
            config: config.clone(),
            cell,
            group_size,
            groups: downlink_blocks / group_size,
            all_uplink: block_range(0, uplink_blocks),
            zone_groups: [0; 3],
            secondary_groups: 0,
            members: Vec::new(),
            has_edge_ues: false,
            neighbour_edges: BTreeMap::new(),
            next_choice: match config.adaptation {
                Adaptation::Distributed { interval, .. } => Time::ZERO + interval,
                _ => Time::NEVER,
            },
        };
        reuse.zone_groups = config.downlink.zones.map(|blocks| reuse.whole_groups(blocks));
        reuse.secondary_groups = reuse.whole_groups(config.downlink.secondary);
        reuse
    }

    fn blocks_of(&self, group: u8) -> u128 {
        block_range(group * self.group_size, self.group_size)
    }

    fn whole_groups(&self, blocks: u128) -> u32 {
        (0..self.groups)
            .filter(|&group| self.blocks_of(group) & !blocks == 0)
            .map(|group| 1 << group)
            .sum()
    }

    fn member(&mut self, ue: UeId) -> &mut Member {
        if ue.index() >= self.members.len() {
            self.members.resize(ue.index() + 1, Member::default());
        }
        &mut self.members[ue.index()]
    }

    fn zone(&self, ue: UeId) -> Zone {
        self.members.get(ue.index()).and_then(|member| member.zone).unwrap_or_default()
    }

    fn count_edge(&mut self) {
        self.has_edge_ues = self.members.iter().any(|member| member.zone == Some(Zone::Edge));
    }

    pub(super) fn report(&mut self, ue: UeId, report: &Report) {
        let (Purpose::Reuse, Some([centre, middle])) = (report.purpose, self.config.thresholds)
        else {
            return;
        };
        self.member(ue).zone = Some(match report.serving.rsrq_db() {
            rsrq if rsrq >= centre => Zone::Centre,
            rsrq if rsrq >= middle => Zone::Middle,
            _ => Zone::Edge,
        });
        self.count_edge();
        if let (Event::A4 { .. }, Adaptation::Distributed { rsrp_difference_db, .. }) =
            (report.event, self.config.adaptation)
        {
            let is_close = |other: &&Reading| {
                report.serving.rsrp_dbm() - other.rsrp_dbm() < rsrp_difference_db
            };
            self.member(ue).rivals =
                report.neighbours.iter().filter(is_close).map(|other| other.cell).collect();
        }
    }

    pub(super) fn forget(&mut self, ue: UeId) {
        *self.member(ue) = Member::default();
        self.count_edge();
    }

    pub(super) fn power(&self, ue: UeId) -> ZonePower {
        self.config.power[self.zone(ue) as usize]
    }

    pub(super) fn downlink_groups(&self, ue: UeId, cqi_by_group: &[u8]) -> u32 {
        let zone = self.zone(ue);
        let own = self.zone_groups[zone as usize];
        let (Zone::Centre, Adaptation::Enhanced { downlink_cqi, .. }) =
            (zone, self.config.adaptation)
        else {
            return own;
        };
        let vacant = if self.has_edge_ues { 0 } else { self.zone_groups[Zone::Edge as usize] };
        own | vacant | (self.secondary_groups & above(cqi_by_group, downlink_cqi) as u32)
    }

    pub(super) fn uplink_blocks(&self, ue: UeId) -> u128 {
        let (zone, Bands { zones, secondary }) = (self.zone(ue), self.config.uplink);
        let own = zones[zone as usize];
        let (Zone::Centre, Adaptation::Enhanced { .. }) = (zone, self.config.adaptation) else {
            return own;
        };
        let vacant = if self.has_edge_ues { 0 } else { zones[Zone::Edge as usize] };
        own | vacant | (secondary & self.members[ue.index()].good_uplink)
    }

    pub(super) fn uplink_quality(&mut self, ue: UeId, cqi_by_block: &[u8]) {
        if let Adaptation::Enhanced { uplink_cqi, .. } = self.config.adaptation {
            self.member(ue).good_uplink = above(cqi_by_block, uplink_cqi);
        }
    }

    pub(super) fn deadline(&self) -> Time {
        self.next_choice
    }

    /// Chooses the edge's blocks if that is due, and returns them for the neighbours.
    pub(super) fn poll(&mut self, now: Time) -> Option<u128> {
        let Adaptation::Distributed { interval, groups, .. } = self.config.adaptation else {
            return None;
        };
        if now < self.next_choice {
            return None;
        }
        self.next_choice = now + interval;
        let mut quietest: Vec<u128> = (0..self.groups).map(|group| self.blocks_of(group)).collect();
        let all: u128 = quietest.iter().sum();
        quietest.sort_by_cached_key(|blocks| {
            let rivals = self.members.iter().flat_map(|member| &member.rivals);
            rivals
                .filter_map(|cell| self.neighbour_edges.get(cell))
                .filter(|edge| *edge & blocks != 0)
                .count()
        });
        let edge: u128 =
            quietest.iter().take(if self.has_edge_ues { groups.into() } else { 0 }).sum();
        let split = |all: u128| {
            [all & !edge, all & !edge, all & edge].map(|part| if part == 0 { all } else { part })
        };
        self.zone_groups = split(all).map(|blocks| self.whole_groups(blocks));
        self.config.uplink.zones = split(self.all_uplink);
        Some(edge)
    }

    pub(super) fn load_information(&mut self, from: CellId, edge_blocks: u128) {
        // Only one of two neighbours yields, or both would move at once for ever.
        if from < self.cell {
            self.neighbour_edges.insert(from, edge_blocks);
        }
    }
}

/// The mask of the places whose CQI is above the threshold.
fn above(cqis: &[u8], threshold: u8) -> u128 {
    (0..128).zip(cqis).map(|(place, &cqi)| u128::from(cqi > threshold) << place).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALL: u128 = (1 << 25) - 1;

    fn cell(id: u32, bands: Bands, adaptation: Adaptation) -> Reuse {
        let power = [-3.0, 0.0, 3.0].map(|downlink_db| ZonePower { downlink_db, uplink_db: -1.0 });
        let config = ReuseConfig {
            downlink: bands,
            uplink: bands,
            thresholds: Some([-6.0, -10.0]),
            power,
            adaptation,
        };
        Reuse::new(&config, CellId(id), 25, 25)
    }

    /// A report of this RSRQ, and of cell 0 so many dB weaker than the serving cell.
    fn report(rsrq_db: f32, weaker_db: u8) -> Report {
        let serving = Reading { cell: CellId(1), rsrp: 60, rsrq: (2.0 * rsrq_db + 40.0) as u8 };
        let neighbours = vec![Reading { cell: CellId(0), rsrp: 60 - weaker_db, rsrq: 0 }];
        Report { purpose: Purpose::Reuse, event: Event::A4 { threshold: 0.0 }, serving, neighbours }
    }

    #[test]
    fn rsrq_picks_the_zone_and_with_it_blocks_and_power() {
        let zones = [block_range(12, 13), block_range(0, 6), block_range(6, 6)];
        let mut reuse = cell(1, Bands { zones, secondary: 0 }, Adaptation::None);
        for (rsrq_db, groups, zone) in
            [(-6.0, 0b1111_1100_0000, 0), (-6.5, 0b111, 1), (-10.5, 0b11_1000, 2)]
        {
            reuse.report(UeId(4), &report(rsrq_db, 0));
            assert_eq!(reuse.downlink_groups(UeId(4), &[]), groups);
            assert_eq!(reuse.uplink_blocks(UeId(4)), zones[zone]);
            assert_eq!(reuse.power(UeId(4)).downlink_db, [-3.0, 0.0, 3.0][zone]);
        }
    }

    #[test]
    fn enhanced_reuse_lends_good_secondary_blocks_and_a_vacant_edge() {
        let bands = Bands { zones: [0xf0, 0xf0, 0x0f], secondary: 0xf0f000 };
        let mut reuse = cell(1, bands, Adaptation::Enhanced { downlink_cqi: 10, uplink_cqi: 10 });
        let cqis = [15, 15, 15, 15, 15, 15, 10, 11, 15, 15, 3, 3];
        reuse.report(UeId(0), &report(-4.0, 0));
        assert_eq!(reuse.downlink_groups(UeId(0), &cqis), 0b1000_1111);
        reuse.report(UeId(1), &report(-15.0, 0));
        assert_eq!(reuse.downlink_groups(UeId(0), &cqis), 0b1000_1100);
        assert_eq!(reuse.downlink_groups(UeId(1), &cqis), 0b11);
        reuse.uplink_quality(UeId(0), &[12; 16]);
        assert_eq!(reuse.uplink_blocks(UeId(0)), 0xf0f0);
        reuse.forget(UeId(1));
        assert_eq!(reuse.uplink_blocks(UeId(0)), 0xf0ff);
    }

    #[test]
    fn a_distributed_edge_avoids_that_of_a_close_neighbour_with_a_lower_id() {
        let interval = Span::from_secs(1);
        let choice = |id, report: Report| {
            let adaptation =
                Adaptation::Distributed { interval, groups: 3, rsrp_difference_db: 5.0 };
            let mut reuse = cell(id, Bands { zones: [ALL; 3], secondary: 0 }, adaptation);
            reuse.report(UeId(0), &report);
            reuse.load_information(CellId(0), 0x3f);
            assert_eq!(reuse.poll(Time::ZERO), None);
            (reuse.poll(Time::ZERO + interval).unwrap(), reuse.uplink_blocks(UeId(0)))
        };
        assert_eq!(choice(1, report(-15.0, 4)), (0xfc0, 0xfc0));
        assert_eq!(choice(1, report(-15.0, 5)), (0x3f, 0x3f));
        assert_eq!(choice(0, report(-15.0, 4)), (0x3f, 0x3f));
        assert_eq!(choice(1, report(-4.0, 4)), (0, ALL));
    }
}
