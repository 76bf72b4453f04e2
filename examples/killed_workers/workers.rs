//! Worker processes move money between two accounts, and are killed at random. One that dies in the
//! middle of a transfer leaves the books wrong, but the next locker is told, and repairs them.

use std::hash::{BuildHasher, RandomState};
use std::os::unix::process::parent_id;
use std::process::{self, Child, Command, Stdio};
use std::time::Duration;
use std::{env, io, thread};

use sync_kit::shared::{Error, LockError, Mutex, MutexGuard};

const WORKERS: usize = 3;
const KILLS: usize = 40;
const TOTAL: u64 = 1_000;
/// Set in a worker's environment, to the id of the process that started it.
const BOSS: &str = "KILLED_WORKERS_BOSS";

/// Two balances, then the counts of transfers and repairs.
type Books = [u64; 4];

fn name(boss: u32) -> String {
    format!("sync-kit-killed-workers-{boss}")
}

fn lock_whole(books: &Mutex<Books>) -> Result<MutexGuard<'_, Books>, Error> {
    let guard = match books.lock() {
        Ok(guard) => guard,
        Err(LockError::OwnerDied(mut damaged)) => {
            // This can be done twice, so a death during the repair does no harm.
            let [first, second, _, repairs] = &mut *damaged;
            *second = TOTAL - *first;
            *repairs += 1;
            damaged.repaired()
        }
        Err(other) => return Err(other.into()),
    };
    assert_eq!(guard[0] + guard[1], TOTAL, "the books are torn");
    Ok(guard)
}

fn work(boss: u32) -> Result<(), Error> {
    let books = Mutex::open(&name(boss))?;
    while parent_id() == boss {
        let mut guard = lock_whole(&books)?;
        let [first, second, transfers, _] = &mut *guard;
        *first = (*first + 1) % TOTAL;
        // Dawdling while the books are wrong makes a death here likely.
        thread::sleep(Duration::from_micros(200));
        *second = TOTAL - *first;
        *transfers += 1;
    }
    Ok(())
}

/// A process that gets SIGKILL when this is dropped.
struct Worker(Child);

impl Worker {
    fn start() -> io::Result<Self> {
        let mut command = Command::new(env::current_exe()?);
        command.env(BOSS, process::id().to_string()).stdout(Stdio::null()).spawn().map(Self)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let status = self.0.kill().and_then(|()| self.0.wait()).expect("a worker can be killed");
        assert!(status.code().is_none() || thread::panicking(), "a worker failed: {status}");
    }
}

fn kill_at_random(books: &Mutex<Books>) -> Result<(), Error> {
    let mut workers = (0..WORKERS).map(|_| Worker::start()).collect::<io::Result<Vec<_>>>()?;
    let dice = RandomState::new();
    for kill in 0..KILLS {
        thread::sleep(Duration::from_micros(dice.hash_one(("pause", kill)) % 20_000));
        workers[dice.hash_one(("victim", kill)) as usize % WORKERS] = Worker::start()?;
    }
    drop(workers);
    let [first, second, transfers, repairs] = *lock_whole(books)?;
    println!(
        "{KILLS} kills, {transfers} transfers, {repairs} repairs: {first} + {second} = {TOTAL}"
    );
    Ok(())
}

pub fn main() -> Result<(), Error> {
    if let Ok(boss) = env::var(BOSS) {
        return work(boss.parse().expect("a process id"));
    }
    let name = name(process::id());
    let outcome = kill_at_random(&Mutex::create(&name, [0, TOTAL, 0, 0])?);
    Mutex::<Books>::unlink(&name)?;
    outcome
}

#[test]
fn the_books_stay_whole() -> Result<(), Error> {
    main()
}
