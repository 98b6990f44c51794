//! The libFuzzer target that `scripts/fuzz` builds. It first adds the sound files to the corpus in `WEAROUT_CORPUS`.
#![no_main]

use wearout_fuzz::{FILES, admit};

fn seed() {
    let Some(corpus) = std::env::var_os("WEAROUT_CORPUS").map(std::path::PathBuf::from) else { return };
    for (choice, (_, _, sound)) in (0..).zip(FILES) {
        std::fs::write(corpus.join(format!("sound-{choice}")), [&[choice], sound].concat()).expect("a corpus");
    }
}

libfuzzer_sys::fuzz_target!(init: seed(), |input: &[u8]| drop(admit(input)));
