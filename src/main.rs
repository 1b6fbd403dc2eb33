mod allocator;
mod closed_streams;
#[cfg(target_env = "gnu")]
mod linking;

#[global_allocator]
static ALLOCATOR: allocator::HugePages = allocator::HugePages;

fn main() -> std::process::ExitCode {
    squash::run_program()
}
