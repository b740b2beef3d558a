//! The cases that are compared.

use std::time::Duration;

pub const DURATION: Duration = Duration::from_secs(30);
/// Where there is random loss, figures are the mean of so many runs.
pub const LOSSY_RUNS: u32 = 3;

const HOST_ALGORITHMS: [&str; 3] = ["cubic", "reno", "bbr"];
const GUEST_ALGORITHMS: [&str; 12] = [
    "bic",
    "dctcp",
    "highspeed",
    "htcp",
    "hybla",
    "illinois",
    "lp",
    "scalable",
    "vegas",
    "veno",
    "westwood",
    "yeah",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// This machine's, in a network namespace.
    Host,
    /// Debian's, under QEMU without acceleration.
    Guest,
}

#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub algorithm: &'static str,
    pub mbit: u32,
    pub rtt_ms: u32,
    /// In bandwidth-delay products.
    pub buffer: f64,
    pub loss_percent: f64,
}

/// One run of a cell: a flow with a bottleneck of its own. Several share one real-time run.
#[derive(Clone, Copy, Debug)]
pub struct Lane {
    pub cell: Cell,
    run: u32,
}

impl Kernel {
    pub fn cells(self) -> Vec<Cell> {
        let (algorithms, paths, buffers, losses): (&[_], &[_], &[_], &[_]) = match self {
            Self::Host => (
                &HOST_ALGORITHMS,
                &[(5, 40), (5, 100), (20, 40), (20, 100)],
                &[0.5, 2.0],
                &[0.0, 0.1, 1.0],
            ),
            Self::Guest => (&GUEST_ALGORITHMS, &[(4, 120)], &[1.0], &[0.0, 0.3]),
        };
        let mut cells = Vec::new();
        for &algorithm in algorithms {
            for &(mbit, rtt_ms) in paths {
                for &buffer in buffers {
                    let cell =
                        |&loss_percent| Cell { algorithm, mbit, rtt_ms, buffer, loss_percent };
                    cells.extend(losses.iter().map(cell));
                }
            }
        }
        cells
    }

    pub fn lanes_at_once(self) -> usize {
        match self {
            Self::Host => 14,
            Self::Guest => 4,
        }
    }
}

impl Cell {
    pub fn buffer_packets(&self) -> u32 {
        (self.buffer * f64::from(self.mbit * self.rtt_ms) * 1e3 / 8.0 / 1514.0).round() as u32
    }

    pub fn lanes(&self) -> impl Iterator<Item = Lane> {
        let runs = if self.loss_percent > 0.0 { LOSSY_RUNS } else { 1 };
        (0..runs).map(|run| Lane { cell: *self, run })
    }
}

impl Lane {
    /// It names the link, and so picks its random stream: both twins lose the same packets.
    pub fn name(&self) -> String {
        let Cell { algorithm, mbit, rtt_ms, loss_percent, .. } = self.cell;
        let (buffer, per_mille) = (self.cell.buffer_packets(), loss_percent * 10.0);
        format!("{algorithm}-{mbit}M-{rtt_ms}ms-{buffer}p-loss{per_mille:.0}-run{}", self.run)
    }
}
