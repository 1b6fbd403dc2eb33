//! Times every codec, both ways, on `corpus/` or on the folder that `SQUASH_BENCH_DIR` names.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use divan::Bencher;
use divan::counter::BytesCount;
use squash::{Args, Buffer, Codec, Scratch, registry};

// The program's own allocator, since large tables run faster on its huge pages.
#[path = "../src/allocator.rs"]
#[allow(dead_code, reason = "a benchmark is built with cfg(test), but without the tests that use the helpers")]
mod allocator;

#[global_allocator]
static ALLOCATOR: allocator::HugePageAllocator = allocator::HugePageAllocator::new();

static FILES: LazyLock<Vec<Vec<u8>>> = LazyLock::new(|| {
    let corpus = || Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus");
    let folder = std::env::var_os("SQUASH_BENCH_DIR").map_or_else(corpus, PathBuf::from);
    let entries = std::fs::read_dir(&folder).unwrap_or_else(|error| panic!("{}: {error}", folder.display()));
    entries.flatten().filter_map(|entry| std::fs::read(entry.path()).ok()).collect()
});

fn main() {
    divan::main();
}

fn names() -> impl Iterator<Item = &'static str> {
    registry::all().map(|spec| spec.name)
}

/// A codec with its defaults, and each block that it takes with its coded form.
struct Subject {
    codec: Box<dyn Codec>,
    blocks: Vec<(&'static [u8], Buffer)>,
    scratch: Scratch,
}

impl Subject {
    /// `None` if the codec declines all of the data.
    fn new(name: &str) -> Option<Self> {
        let codec = Args::defaults(registry::by_name(name)?).build().ok()?;
        let mut scratch = Scratch::new();
        let code = |block| {
            let mut coded = Buffer::new();
            codec.encode(block, &mut coded, &mut scratch).ok().map(|()| (block, coded))
        };
        let blocks: Vec<_> = FILES.iter().flat_map(|file| file.chunks(codec.block_len())).filter_map(code).collect();
        (!blocks.is_empty()).then_some(Self { codec, blocks, scratch })
    }

    fn time(mut self, bencher: Bencher, mut step: impl FnMut(&dyn Codec, &[u8], &[u8], &mut Scratch)) {
        let len: usize = self.blocks.iter().map(|(block, _)| block.len()).sum();
        bencher.counter(BytesCount::new(len)).bench_local(|| {
            for (block, coded) in &self.blocks {
                step(&*self.codec, block, coded, &mut self.scratch);
            }
        });
    }
}

#[divan::bench(args = names(), max_time = 0.5)]
fn encode(bencher: Bencher, name: &str) {
    if let Some(subject) = Subject::new(name) {
        let mut output = Buffer::new();
        subject.time(bencher, |codec, block, _, scratch| {
            output.clear();
            codec.encode(block, &mut output, scratch).unwrap();
        });
    }
}

#[divan::bench(args = names(), max_time = 0.5)]
fn decode(bencher: Bencher, name: &str) {
    if let Some(subject) = Subject::new(name) {
        let mut output = vec![0; subject.codec.block_len()];
        subject.time(bencher, |codec, block, coded, scratch| {
            codec.decode(coded, &mut output[..block.len()], scratch).unwrap()
        });
    }
}
