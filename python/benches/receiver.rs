//! The Rust side of `compare.py`: times a [`Receiver`] on a file in memory, once for each line on standard input.

use std::error::Error;
use std::time::Instant;

use rangerx::{Config, ReadOptions, Reader, Receiver};

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, profile, ..] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("run python/benches/compare.py, which drives this".into());
    };
    let (mut reader, mut samples) = (Reader::open(path, &ReadOptions::default())?, [Vec::new()]);
    while reader.read(&mut samples)?.is_some() {}
    for _ in std::io::stdin().lines() {
        let (started, mut responses) = (Instant::now(), 0);
        Receiver::new(&Config::load(&[profile], &[])?).push(&samples[0], |response| {
            std::hint::black_box(response);
            responses += 1;
        });
        println!("{} {responses}", started.elapsed().as_secs_f64());
    }
    Ok(())
}
