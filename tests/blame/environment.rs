//! Each test runs this program again, with variables in its environment, for one of the scenes at the end.

use std::path::{Path, PathBuf};
use std::process::{self, Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use sync_kit::channel::bounded;
use sync_kit::profile::{self, View};
use sync_kit::{Mutex, Once, RwLock, spin};

use crate::stacks::delay_in;
use crate::support::{SHORT, spawn_sleeper, wait_for, watched};

const SCENE: &str = "SYNC_KIT_TEST_SCENE";

fn start(scene: &str, variables: &[(&str, &Path)]) -> Child {
    let mut command = Command::new(env::current_exe().unwrap());
    command
        .args(["--exact", "environment::a_scene_plays", "--nocapture"])
        .env(SCENE, scene)
        .envs(variables.iter().copied());
    command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

/// What it writes to stderr.
fn run(scene: &str, variables: &[(&str, &Path)]) -> String {
    let output = start(scene, variables).wait_with_output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{text}");
    text
}

fn empty_directory(name: &str) -> PathBuf {
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = fs::remove_dir_all(&path);
    fs::create_dir_all(&path).unwrap();
    path
}

#[test]
fn both_profiles_are_written_at_exit_and_nothing_else_is_left() {
    let directory = empty_directory("profile-at-exit");
    for name in ["a.folded", "b.pprof"] {
        assert_eq!(run("contend", &[("SYNC_KIT_PROFILE", &directory.join(name))]), "");
    }
    let read = |name| fs::read(directory.join(name)).unwrap();
    let [holders, waiters] =
        ["a.folded", "a.folded.waiters"].map(|name| String::from_utf8(read(name)).unwrap());
    assert!(
        delay_in(&holders, &["contend"]) >= SHORT
            && delay_in(&waiters, &["contend", "[a lock]"]) >= SHORT
    );
    assert!(
        ["b.pprof", "b.pprof.waiters"].iter().all(|name| read(name).starts_with(&[0x1f, 0x8b]))
    );
    assert_eq!(fs::read_dir(&directory).unwrap().count(), 4);
}

#[test]
fn a_service_that_is_killed_has_left_its_profile() {
    watched(|| {
        let path = empty_directory("profile-killed").join("a.folded");
        let mut service = start("serve", &[("SYNC_KIT_PROFILE", &path)]);
        wait_for(|| {
            thread::sleep(SHORT);
            fs::read_to_string(&path).is_ok_and(|text| text.contains("contend"))
        });
        service.kill().unwrap();
        assert!(
            !service.wait().unwrap().success()
                && delay_in(&fs::read_to_string(&path).unwrap(), &["contend"]) >= SHORT
        );
    });
}

#[test]
fn a_bad_value_gets_one_line_and_the_program_runs_on() {
    let directory = empty_directory("profile-refused");
    let bad_paths = [directory.join("missing/profile"), directory.clone()]
        .map(|path| ("SYNC_KIT_PROFILE", path));
    let bad_times =
        ["soon", "0", "-1", "NaN", "1e99"].map(|time| ("SYNC_KIT_STALL", PathBuf::from(time)));
    for (name, value) in bad_paths.iter().chain(&bad_times) {
        let text = run("contend", &[(name, value)]);
        assert!(
            text.lines().count() == 1
                && text.contains(name)
                && text.contains(value.to_str().unwrap()),
            "{text}"
        );
    }
    assert!(directory.is_dir());
}

#[test]
fn each_stall_is_reported_once_with_its_waiter_and_its_holder() {
    let text = run("stall", &[("SYNC_KIT_STALL", Path::new("0.2"))]);
    let source = include_str!("environment.rs");
    for (waiter, awaited, taken_by) in [
        ("for the mutex", "a lock", Some("let held = (mutex.lock(), ")),
        ("for the readers", "a lock", Some("let held = (mutex.lock(), ")),
        ("for the spin lock", "a lock", Some("let held = (mutex.lock(), ")),
        ("for the Once", "a Once", Some("once.call_once(|| {")),
        ("for room", "room in a channel", None),
    ] {
        let reports: Vec<_> = text
            .split("sync-kit: ")
            .filter(|report| report.starts_with(&format!("thread '{waiter}'")))
            .collect();
        let [report] = reports[..] else { panic!("{waiter}: {text}") };
        assert!(
            report.contains(&format!(" for {awaited}")) && report.contains("environment::stall"),
            "{report}"
        );
        let line = taken_by.map(|code| {
            1 + source.lines().position(|line| line.trim_start().starts_with(code)).unwrap()
        });
        let holders: Vec<_> = report.lines().filter(|line| line.contains("holds it")).collect();
        assert_eq!(holders.len(), usize::from(line.is_some()), "{report}");
        assert!(line.is_none_or(|line| holders[0].contains("'the holder'")
            && holders[0].contains(&format!("environment.rs:{line}:"))));
    }
    assert_eq!(
        (
            text.matches("sync-kit: ").count(),
            run("contend", &[("SYNC_KIT_STALL", Path::new("600"))])
        ),
        (5, String::new())
    );
}

#[test]
fn a_stall_is_reported_while_the_program_holds_stderr_and_although_it_then_exits() {
    watched(|| assert!(run("exit", &[("SYNC_KIT_STALL", Path::new("0.01"))]).contains("holds it")));
}

#[test]
fn sampling_can_be_switched_off_and_on() {
    run("switch", &[]);
}

fn contend() {
    let mutex = Mutex::new(());
    thread::scope(|scope| {
        let _held = mutex.lock();
        spawn_sleeper(scope, || drop(mutex.lock()));
        thread::sleep(SHORT);
    });
}

fn stall() {
    let (mutex, lock, spinning, once) =
        (Mutex::new(()), RwLock::new(()), spin::TicketMutex::new(()), Once::new());
    let (sender, receiver) = bounded(1);
    thread::scope(|scope| {
        let named = |name: &str| thread::Builder::new().name(name.to_owned());
        drop(mutex.lock());
        let held = (mutex.lock(), lock.read(), spinning.lock(), receiver);
        once.call_once(|| {
            named("for the mutex").spawn_scoped(scope, || drop(mutex.lock())).unwrap();
            named("for the readers").spawn_scoped(scope, || drop(lock.write())).unwrap();
            named("for the spin lock").spawn_scoped(scope, || drop(spinning.lock())).unwrap();
            named("for the Once").spawn_scoped(scope, || once.wait()).unwrap();
            named("for room").spawn_scoped(scope, || while sender.send(()).is_ok() {}).unwrap();
            thread::sleep(Duration::from_secs(3));
        });
        drop(held);
    });
}

fn switch() {
    let views = || {
        [View::Holders, View::Waiters]
            .map(|view| delay_in(&profile::folded(view), &["contend"]) >= SHORT)
    };
    profile::stop_sampling();
    contend();
    assert_eq!((views(), profile::report().sites.len()), ([false; 2], 1));
    profile::start_sampling();
    contend();
    assert_eq!(views(), [true; 2]);
    profile::reset();
    assert_eq!(views(), [false; 2]);
}

#[test]
fn a_scene_plays() {
    match env::var(SCENE).as_deref() {
        Ok("contend") => {
            contend();
            process::exit(0);
        }
        Ok("serve") => {
            contend();
            // It ends with its parent at the latest.
            let _ = std::io::stdin().read_line(&mut String::new());
        }
        Ok("stall") => thread::Builder::new()
            .name("the holder".to_owned())
            .spawn(stall)
            .unwrap()
            .join()
            .unwrap(),
        Ok("exit") => {
            let (mutex, _stderr) = (Mutex::new(()), std::io::stderr().lock());
            let _held = mutex.lock();
            thread::scope(|scope| _ = scope.spawn(|| mutex.try_lock_for(25 * SHORT).is_some()));
            process::exit(0);
        }
        Ok("switch") => switch(),
        other => assert_eq!(other, Err(&env::VarError::NotPresent)),
    }
}
