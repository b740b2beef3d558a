//! The built-in algorithms by name.

use std::fmt;
use std::sync::Arc;

use tapsim_config::{Kind, Registry};

use super::{
    CongestionControl, bbr, bic, cubic, dctcp, fast, highspeed, htcp, hybla, illinois, ledbat, lp,
    newreno, reno, scalable, tahoe, vegas, veno, westwood, westwood_original, yeah,
};

/// The parameters of the algorithms that have any.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tuning {
    pub cubic: cubic::Parameters,
    pub dctcp: dctcp::Parameters,
    pub fast: fast::Parameters,
    pub ledbat: ledbat::Parameters,
    pub vegas: vegas::Parameters,
}

type Constructor = fn(&Tuning) -> Box<dyn CongestionControl>;

fn plain<T: CongestionControl + Default + 'static>(_: &Tuning) -> Box<dyn CongestionControl> {
    Box::new(T::default())
}

const BUILT_IN: [(&str, Constructor); 20] = [
    ("bbr", plain::<bbr::Bbr>),
    ("bic", plain::<bic::Bic>),
    ("cubic", |tuning| Box::new(cubic::Cubic::new(tuning.cubic))),
    ("dctcp", |tuning| Box::new(dctcp::Dctcp::new(tuning.dctcp))),
    ("fast", |tuning| Box::new(fast::Fast::new(tuning.fast))),
    ("highspeed", plain::<highspeed::HighSpeed>),
    ("htcp", plain::<htcp::Htcp>),
    ("hybla", plain::<hybla::Hybla>),
    ("illinois", plain::<illinois::Illinois>),
    ("ledbat", |tuning| Box::new(ledbat::Ledbat::new(tuning.ledbat))),
    ("lp", plain::<lp::LowPriority>),
    ("newreno", plain::<newreno::NewReno>),
    ("reno", plain::<reno::Reno>),
    ("scalable", plain::<scalable::Scalable>),
    ("tahoe", plain::<tahoe::Tahoe>),
    ("vegas", |tuning| Box::new(vegas::Vegas::new(tuning.vegas))),
    ("veno", plain::<veno::Veno>),
    ("westwood", plain::<westwood::WestwoodPlus>),
    ("westwood-original", plain::<westwood_original::Westwood>),
    ("yeah", plain::<yeah::Yeah>),
];

pub fn register(registry: &mut Registry) {
    for (name, construct) in BUILT_IN {
        registry.add(name, CongestionKind(Arc::new(construct)));
    }
}

/// An algorithm that `congestion` can name.
pub struct CongestionKind(Arc<Tunable>);

type Tunable = dyn Fn(&Tuning) -> Box<dyn CongestionControl> + Send + Sync;

impl Kind for CongestionKind {
    const FAMILY: &'static str = "congestion control";
}

impl CongestionKind {
    /// An algorithm that a program has plugged in.
    pub fn plugged_in<C: CongestionControl + 'static>(
        factory: impl Fn() -> C + Send + Sync + 'static,
    ) -> Self {
        Self(Arc::new(move |_| Box::new(factory())))
    }

    pub fn tuned(&self, tuning: Tuning) -> Algorithm {
        let construct = Arc::clone(&self.0);
        Algorithm::new(move || construct(&tuning))
    }
}

/// Makes an instance of one algorithm for each connection.
#[derive(Clone)]
pub struct Algorithm(Arc<dyn Fn() -> Box<dyn CongestionControl> + Send + Sync>);

impl Algorithm {
    pub fn new(factory: impl Fn() -> Box<dyn CongestionControl> + Send + Sync + 'static) -> Self {
        Self(Arc::new(factory))
    }

    pub fn create(&self) -> Box<dyn CongestionControl> {
        (self.0)()
    }
}

impl Default for Algorithm {
    fn default() -> Self {
        Self::new(|| Box::new(cubic::Cubic::new(cubic::Parameters::default())))
    }
}

impl fmt::Debug for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Algorithm").finish_non_exhaustive()
    }
}

#[cfg(test)]
impl Algorithm {
    pub(crate) fn built_in(name: &str, tuning: Tuning) -> Option<Self> {
        let &(_, construct) = BUILT_IN.iter().find(|entry| entry.0 == name)?;
        Some(Self::new(move || construct(&tuning)))
    }

    pub(crate) fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|entry| entry.0)
    }
}
