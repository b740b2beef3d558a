//! Prepares a program to run inside a node.

use std::env;
use std::ffi::{CString, OsString};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use caps::Capability;
use nix::errno::Errno;
use nix::sched::{CloneFlags, setns};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{SigSet, Signal};
use nix::unistd::{self, Gid, Uid, User};

use super::{Namespace, enter};
use crate::open::{Error, Result, Tried};
use crate::{descriptors, signals, tuning};

/// What an unprivileged user's commands may do to their own node: ping, capture, set routes and
/// listen on low ports.
const KEPT: [Capability; 3] =
    [Capability::CAP_NET_ADMIN, Capability::CAP_NET_RAW, Capability::CAP_NET_BIND_SERVICE];
const CAPABILITY_VERSION_3: u32 = 0x2008_0522;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Session {
    /// The child shares our terminal and its signals.
    Ours,
    /// Ctrl-C does not reach the child; we end it later.
    Own,
    /// There is no child: the program replaces the calling process.
    Replacing,
}

impl Namespace {
    pub(crate) fn command(
        &self,
        argv: &[OsString],
        environment: &[(OsString, OsString)],
        session: Session,
    ) -> Result<Command> {
        let (program, arguments) =
            argv.split_first().ok_or_else(|| Error::new("no command given"))?;
        let mut command = Command::new(program);
        command.args(arguments).envs(environment.iter().cloned());
        let account = if self.as_invoking_user { invoking_user(&mut command)? } else { None };
        let dir = env::current_dir()
            .ok()
            .and_then(|dir| CString::new(dir.into_os_string().into_vec()).ok());
        let (inside, untune, parent) = (self.clone(), tuning::undo(), unistd::getpid());
        let prepare = move || {
            enter(inside.user.as_deref(), inside.network.as_deref())?;
            setns(&*inside.mount, CloneFlags::CLONE_NEWNS)?;
            inside.uts.as_deref().map_or(Ok(()), |uts| setns(uts, CloneFlags::CLONE_NEWUTS))?;
            match (&inside.hidden_dir, &dir) {
                (Some(hidden), _) => unistd::fchdir(&**hidden)?,
                // A folder that the user may not enter leaves the command in `/`.
                (None, Some(dir)) => _ = unistd::chdir(dir.as_c_str()),
                (None, None) => {}
            }
            if inside.user.is_some() {
                keep_capabilities()?;
            }
            if let Some((uid, gid, groups)) = &account {
                unistd::setgroups(groups)?;
                unistd::setgid(*gid)?;
                unistd::setuid(*uid)?;
            }
            if session == Session::Own {
                unistd::setsid()?;
            }
            if session != Session::Replacing {
                // This kills the child even if the reaper is killed along with us.
                set_pdeathsig(Signal::SIGKILL)?;
                if unistd::getppid() != parent {
                    return Err(Errno::ESRCH.into());
                }
            }
            untune();
            descriptors::restore_in_child();
            signals::restore_in_child();
            Ok(SigSet::empty().thread_set_mask()?)
        };
        // SAFETY: `prepare` only makes system calls; it takes no lock and does not allocate.
        unsafe { command.pre_exec(prepare) };
        Ok(command)
    }
}

/// Under sudo, the ids of the user who called it. Gives `command` that user's environment.
fn invoking_user(command: &mut Command) -> Result<Option<(Uid, Gid, Vec<Gid>)>> {
    let id = |name| env::var(name).ok()?.parse().ok();
    let Some((uid, gid)) = id("SUDO_UID").zip(id("SUDO_GID")) else { return Ok(None) };
    let (uid, gid) = (Uid::from_raw(uid), Gid::from_raw(gid));
    if !unistd::geteuid().is_root() || uid.is_root() {
        return Ok(None);
    }
    let mut groups = vec![gid];
    if let Some(user) = User::from_uid(uid).tried("look the invoking user up")? {
        let name = CString::new(user.name.as_str()).tried("read the invoking user's name")?;
        groups = unistd::getgrouplist(&name, gid).tried("list the invoking user's groups")?;
        command.env("USER", &user.name).env("LOGNAME", &user.name);
        command.env("HOME", user.dir).env("SHELL", user.shell);
    }
    Ok(Some((uid, gid, groups)))
}

/// Makes [`KEPT`] ambient, so that they survive `exec`. The `caps` crate would allocate.
fn keep_capabilities() -> nix::Result<()> {
    let mut header = [CAPABILITY_VERSION_3, 0];
    // The effective, permitted and inheritable sets, for the low and the high 32 capabilities.
    let mut sets = [[0u32; 3]; 2];
    // SAFETY: both arrays have the layouts of version 3.
    Errno::result(unsafe { libc::syscall(libc::SYS_capget, &raw mut header, &raw mut sets) })?;
    sets[0][2] |= KEPT.iter().map(|kept| kept.bitmask() as u32).sum::<u32>();
    // SAFETY: as above.
    Errno::result(unsafe { libc::syscall(libc::SYS_capset, &raw mut header, &raw const sets) })?;
    KEPT.iter().try_for_each(|kept| {
        let (raise, index) = (libc::PR_CAP_AMBIENT_RAISE as usize, usize::from(kept.index()));
        // SAFETY: this form of the call takes no pointers.
        Errno::result(unsafe { libc::prctl(libc::PR_CAP_AMBIENT, raise, index, 0usize, 0usize) })
            .map(drop)
    })
}
