//! The `squash` program. The command line is in the library, in `src/cli`. This binary adds what affects a whole
//! process, and so must not be forced on users of the library: the allocator, and the handling of closed
//! standard streams.

mod allocator;
mod closed_streams;

#[global_allocator]
static ALLOCATOR: allocator::HugePageAllocator = allocator::HugePageAllocator::new();

fn main() -> std::process::ExitCode {
    squash::run_program()
}
