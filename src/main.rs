mod allocator;
mod closed_streams;

#[global_allocator]
static ALLOCATOR: allocator::HugePages = allocator::HugePages;

fn main() -> std::process::ExitCode {
    squash::run_program()
}
