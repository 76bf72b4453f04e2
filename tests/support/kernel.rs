//! The awkward places that the kernel can put a thread in.

use std::fs;
use std::io::Read;
use std::net::Shutdown;
use std::os::fd::IntoRawFd;
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::sync::{Mutex, Once};
use std::time::Duration;

use rustix::thread::{CpuSet, gettid, sched_setaffinity};
use sync_raw::internal::wait::SHORT_SLEEP;

pub fn thread_id() -> i32 {
    gettid().as_raw_nonzero().get()
}

fn task_file(thread: i32, name: &str) -> String {
    fs::read_to_string(format!("/proc/self/task/{thread}/{name}")).unwrap_or_default()
}

/// Only a wait with a bitset counts, which leaves out the allocator's locks. It is known by its second
/// argument, since under an emulator the call has the host's number. A nap in a crowd does not count.
pub fn is_in_futex_wait(thread: i32) -> bool {
    let operation = format!("{:#x}", libc::FUTEX_WAIT_BITSET | libc::FUTEX_PRIVATE_FLAG);
    let (call, nap) = (task_file(thread, "syscall"), format!("{SHORT_SLEEP:#x}"));
    let mut arguments = call.split(' ').skip(1);
    arguments.next().is_some_and(|word| !may_be_a_lock_of_the_diagnostics(word))
        && arguments.next() == Some(&operation)
        && arguments.next() != Some(&nap)
}

/// A waiter takes the diagnostics' own locks on its way to sleep, and a wake would not find it there.
/// Their futex words are static. No test sleeps on a static word of ours, but on the portable back end.
fn may_be_a_lock_of_the_diagnostics(address: &str) -> bool {
    // The linker puts these after the program's code, and after its data.
    unsafe extern "C" {
        static etext: u8;
        static end: u8;
    }

    let statics = (&raw const etext).addr()..(&raw const end).addr();
    cfg!(any(feature = "deadlock_detection", feature = "lock_order", feature = "profile"))
        && !cfg!(sync_kit_portable)
        && usize::from_str_radix(address.trim_start_matches("0x"), 16)
            .is_ok_and(|address| statics.contains(&address))
}

/// The CPU time that a thread has used, in steps of a clock tick.
pub fn cpu_time(thread: i32) -> Duration {
    let stat = task_file(thread, "stat");
    let after_name = stat.rsplit(')').next().unwrap_or_default();
    let ticks: u64 =
        after_name.split(' ').skip(12).take(2).map(|field| field.parse::<u64>().unwrap()).sum();
    Duration::from_secs(ticks) / rustix::param::clock_ticks_per_second() as u32
}

/// Confines this thread, and those that it spawns, to the CPU that it is on.
pub fn stay_on_one_cpu() {
    let mut cpus = CpuSet::new();
    // SAFETY: the call takes no pointer. rustix's form of it crashes under valgrind.
    cpus.set(unsafe { libc::sched_getcpu() }.try_into().unwrap());
    sched_setaffinity(None, &cpus).unwrap();
}

/// From now on a wake does not let this thread preempt another. It keeps its share of the CPU.
pub fn be_slow_to_wake() {
    // SAFETY: the kernel only reads the priority. musl's wrapper of this call always fails.
    let result = unsafe { libc::syscall(libc::SYS_sched_setscheduler, 0, libc::SCHED_BATCH, &0) };
    assert_eq!(result, 0);
}

/// From now on the timers of this thread may be late by `slack`, or on a 32-bit machine by 2 s at most.
pub fn slacken_timers(slack: Duration) {
    let nanos = slack.as_nanos().min(isize::MAX as u128) as u64;
    rustix::thread::set_current_timer_slack(std::num::NonZeroU64::new(nanos)).unwrap();
}

/// Sends a signal whose handler does nothing, and which ends a system call with `EINTR`.
pub fn interrupt(thread: i32) {
    extern "C" fn ignore(_: i32) {}

    static HANDLER: Once = Once::new();
    // SAFETY: a zeroed `sigaction` is valid, and the handler touches nothing.
    HANDLER.call_once(|| unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = ignore as *const () as usize;
        assert_eq!(libc::sigaction(libc::SIGUSR1, &action, std::ptr::null_mut()), 0);
    });
    send(thread, libc::SIGUSR1);
}

pub fn send(thread: i32, signal: i32) {
    // SAFETY: the signal stays within this process, which handles it.
    unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, signal) };
}

/// Keeps a thread inside a signal handler until dropped.
pub struct Paused(UnixStream);

/// Returns once `thread` is in the handler, which reads from a socket until that is closed.
pub fn pause(thread: i32) -> Paused {
    static SOCKET: AtomicI32 = AtomicI32::new(-1);
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

    extern "C" fn stay(_: i32) {
        let (socket, mut byte) = (SOCKET.load(SeqCst), 0_u8);
        // SAFETY: the socket is this handler's, the buffer is one byte, and all three calls may be made
        // in a handler.
        unsafe {
            libc::write(socket, (&raw const byte).cast(), 1);
            libc::read(socket, (&raw mut byte).cast(), 1);
            libc::close(socket);
        }
    }

    let _turn = ONE_AT_A_TIME.lock().unwrap();
    let (mut near, far) = UnixStream::pair().unwrap();
    SOCKET.store(far.into_raw_fd(), SeqCst);
    // SAFETY: the signal stays within this process, which handles it.
    unsafe {
        libc::signal(libc::SIGUSR2, stay as *const () as usize);
        libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, libc::SIGUSR2);
    }
    near.read_exact(&mut [0]).unwrap();
    Paused(near)
}

impl Drop for Paused {
    fn drop(&mut self) {
        // Closing would not do: the child of another test's `fork` may have the socket open too.
        self.0.shutdown(Shutdown::Both).unwrap();
    }
}

/// How often a thread has gone to sleep.
#[allow(dead_code, reason = "its test is left out under one feature")]
pub fn sleeps(thread: i32) -> u64 {
    let status = task_file(thread, "status");
    let count = status.lines().find_map(|line| line.strip_prefix("voluntary_ctxt_switches:"));
    count.unwrap().trim().parse().unwrap()
}

/// Kills the process for any call but these, and for any futex operation that std's locks do not make.
/// It holds for this thread and those that it spawns.
#[allow(dead_code, reason = "for a test program of its own")]
pub fn allow_only(calls: &[libc::c_long]) {
    let private = [libc::FUTEX_WAIT, libc::FUTEX_WAKE, libc::FUTEX_WAIT_BITSET]
        .map(|operation| operation | libc::FUTEX_PRIVATE_FLAG);
    // A thread that ends takes musl's lock on the list of threads, which is not private.
    let shared =
        if cfg!(target_env = "musl") { &[libc::FUTEX_WAIT, libc::FUTEX_WAKE][..] } else { &[] };
    let operations = [&private, shared].concat();
    let allow_if = |value| [jump_unless(value, 1), answer(libc::SECCOMP_RET_ALLOW)];
    let mut program = vec![load(0)];
    program.extend(calls.iter().flat_map(|&call| allow_if(call as u32)));
    program.push(jump_unless(libc::SYS_futex as u32, 1 + 2 * operations.len() as u8));
    program.push(load(SECOND_ARGUMENT));
    program.extend(operations.iter().flat_map(|&operation| allow_if(operation as u32)));
    program.push(answer(libc::SECCOMP_RET_KILL_PROCESS));
    install(&mut program);
}

/// Makes a system call fail with `ENOSYS`, for this thread and those that it spawns.
pub fn refuse(call: libc::c_long) {
    refuse_masked(call, 0, 0);
}

/// The same for one futex operation.
pub fn refuse_futex(operation: i32) {
    refuse_masked(libc::SYS_futex, libc::FUTEX_CMD_MASK as u32, operation as u32);
}

/// Refuses the calls whose second argument, under `mask`, is `value`.
fn refuse_masked(call: libc::c_long, mask: u32, value: u32) {
    install(&mut [
        load(0),
        jump_unless(call as u32, 4),
        load(SECOND_ARGUMENT),
        step(libc::BPF_ALU | libc::BPF_AND | libc::BPF_K, 0, mask),
        jump_unless(value, 1),
        answer(libc::SECCOMP_RET_ERRNO | libc::ENOSYS as u32),
        answer(libc::SECCOMP_RET_ALLOW),
    ]);
}

/// Makes `fallocate` fail with `EINTR` for more than so many bytes, as a steady signal does on some kernels.
#[allow(dead_code, reason = "for one test program")]
pub fn interrupt_fallocate_above(bytes: u32) {
    // A 32-bit machine passes the offset as two arguments.
    let length = SECOND_ARGUMENT + if cfg!(target_pointer_width = "64") { 16 } else { 24 };
    install(&mut [
        load(0),
        jump_unless(libc::SYS_fallocate as u32, 3),
        load(length),
        step(libc::BPF_JMP | libc::BPF_JGT | libc::BPF_K, 1, bytes),
        answer(libc::SECCOMP_RET_ERRNO | libc::EINTR as u32),
        answer(libc::SECCOMP_RET_ALLOW),
    ]);
}

/// Its low half.
const SECOND_ARGUMENT: u32 = std::mem::offset_of!(libc::seccomp_data, args) as u32
    + if cfg!(target_endian = "big") { 12 } else { 8 };

fn step(code: u32, jf: u8, k: u32) -> libc::sock_filter {
    libc::sock_filter { code: code as u16, jt: 0, jf, k }
}

fn load(offset: u32) -> libc::sock_filter {
    step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, offset)
}

fn jump_unless(value: u32, over: u8) -> libc::sock_filter {
    step(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, over, value)
}

fn answer(action: u32) -> libc::sock_filter {
    step(libc::BPF_RET, 0, action)
}

fn install(program: &mut [libc::sock_filter]) {
    let filter = libc::sock_fprog { len: program.len() as u16, filter: program.as_mut_ptr() };
    rustix::thread::set_no_new_privs(true).unwrap();
    // SAFETY: the kernel copies the program, which outlives the call.
    assert_eq!(unsafe { libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &filter) }, 0);
}

/// Whether `check` returns true in the child of a `fork`, where this is the only thread.
pub fn holds_in_a_child(check: impl FnOnce() -> bool) -> bool {
    // SAFETY: the child runs `check` alone, and leaves without running the parent's destructors.
    unsafe {
        let child = libc::fork();
        assert!(child >= 0, "fork failed");
        if child == 0 {
            libc::alarm(60);
            let holds =
                std::panic::catch_unwind(std::panic::AssertUnwindSafe(check)).unwrap_or(false);
            libc::_exit(i32::from(!holds));
        }
        let mut status = 0;
        assert_eq!(libc::waitpid(child, &mut status, 0), child);
        status == 0
    }
}
