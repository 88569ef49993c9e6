//! The binary, which is the command line of the library.

/// Translation makes many small terms, and the allocator of the system spends a third of a run on them.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    erlmb::main()
}
