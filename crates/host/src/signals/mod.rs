//! The command line's signals. While COMMAND runs they are its own, as under `env` or `time`.

mod foreground;
mod witness;

use std::mem::MaybeUninit;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{ptr, thread};

pub use nix::sys::signal::Signal;
use signal_hook::iterator::Signals;

pub use self::foreground::Foreground;
use self::witness::Witness;
use crate::open::{Result, Tried};

const STOPPING: [Signal; 3] = [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP];
/// These keep their default action in a run that has no command.
const PASSED_ON: [Signal; 4] = [Signal::SIGQUIT, Signal::SIGUSR1, Signal::SIGUSR2, Signal::SIGALRM];

/// The signals that our caller had set to be ignored, and whose action we have changed.
static WERE_IGNORED: AtomicU64 = AtomicU64::new(0);

/// A signal's place in the kernel's masks.
fn bit(signal: i32) -> u64 {
    1u64.unbounded_shl(signal.wrapping_sub(1) as u32)
}

fn is_ignored(signal: Signal) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in `action`, for which zeros are valid too.
    unsafe {
        libc::sigaction(signal as i32, ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn set_action(signal: i32, action: libc::sighandler_t) {
    // SAFETY: the action is SIG_IGN or SIG_DFL, which installs no code.
    unsafe { libc::signal(signal, action) };
}

/// Has a command ignore what our caller meant it to. It only makes system calls.
pub(crate) fn restore_in_child() {
    let ignored = (1..32).filter(|&signal| WERE_IGNORED.load(Relaxed) & bit(signal) != 0);
    ignored.for_each(|signal| set_action(signal, libc::SIG_IGN));
}

/// Why a signal is not simply COMMAND's to deal with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Request {
    /// The run should end in order.
    Stop,
    /// COMMAND is handling a SIGTERM. Nothing need be done, unless the sender insists.
    Wait,
}

/// Starts a thread that passes signals on to `command`, and tells `on_request` of the others.
pub fn watch(
    command: Option<Foreground>,
    mut on_request: impl FnMut(Request, Signal) + Send + 'static,
) -> Result<()> {
    // While it is ignored, the kernel throws the statuses of commands away.
    if is_ignored(Signal::SIGCHLD) {
        WERE_IGNORED.fetch_or(bit(libc::SIGCHLD), Relaxed);
        set_action(libc::SIGCHLD, libc::SIG_DFL);
    }
    let all = STOPPING.into_iter().chain(PASSED_ON.into_iter().filter(|_| command.is_some()));
    // A script ignores SIGINT for what it starts in the background, and may still stop a run by it.
    let is_heeded =
        |it: &Signal| matches!(it, Signal::SIGINT | Signal::SIGTERM) || !is_ignored(*it);
    let heeded: Vec<Signal> = all.filter(is_heeded).collect();
    let mut command =
        command.map(|it| Witness::start().map(|witness| (it, witness))).transpose()?;
    for &signal in &heeded {
        WERE_IGNORED.fetch_or(if is_ignored(signal) { bit(signal as i32) } else { 0 }, Relaxed);
        if let Some(foreground) = command.as_ref().map(|(foreground, _)| foreground.clone()) {
            // SAFETY: the handler only changes an atomic.
            unsafe {
                signal_hook::low_level::register(signal as i32, move || foreground.note(signal))
            }
            .tried("handle signals")?;
        }
    }
    let mut signals = Signals::new(heeded.iter().map(|&it| it as i32)).tried("handle signals")?;
    let handle_all = move || {
        for signal in signals.forever().filter_map(|number| Signal::try_from(number).ok()) {
            let request = match &mut command {
                Some((foreground, witness)) => pass_on(signal, foreground, witness),
                None => Some(Request::Stop),
            };
            request.into_iter().for_each(|request| on_request(request, signal));
        }
    };
    thread::Builder::new()
        .name("signals".to_owned())
        .spawn(handle_all)
        .map(drop)
        .tried("start a thread")
}

fn pass_on(signal: Signal, command: &Foreground, witness: &mut Witness) -> Option<Request> {
    let was_running = command.is_running();
    let has_handler = was_running && command.handles(signal);
    let group_had_it = witness.had(signal);
    if signal == Signal::SIGINT
        && WERE_IGNORED.load(Relaxed) & bit(libc::SIGINT) != 0
        && !has_handler
    {
        return (!group_had_it).then_some(Request::Stop);
    }
    if !was_running {
        return (STOPPING.contains(&signal) || signal == Signal::SIGQUIT).then_some(Request::Stop);
    }
    if !group_had_it {
        command.send(signal);
    }
    (signal == Signal::SIGTERM).then_some(if has_handler { Request::Wait } else { Request::Stop })
}

/// Ends this process as `signal` does by default, so that a shell sees why and ends its loop.
pub fn die_of(signal: Signal) -> ! {
    let _ = nix::sys::prctl::set_dumpable(false);
    let _ = signal_hook::low_level::emulate_default_handler(signal as i32);
    std::process::exit(128 + signal as i32)
}
