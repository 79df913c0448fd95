//! Samples the broker's memory and descriptors, and detects growth.

use crate::rig::support::Broker;
use crate::rig::{Outcome, median, usage};

pub const MEMORY_LIMIT: usize = 2 << 20;
pub const DISK_LIMIT: usize = 8 << 20;
/// Before this many seconds the caches and the allocator's pools are still filling.
const MIN_SECONDS_TO_JUDGE_GROWTH: f64 = 120.0;

pub struct Sample {
    pub seconds: f64,
    pub memory: f64,
    pub descriptors: usize,
    pub cache: f64,
    pub disk: f64,
}

impl Sample {
    pub fn take(zunion: &Broker, seconds: f64) -> Outcome<Self> {
        let pid = zunion.pid();
        Ok(Self {
            seconds,
            memory: usage::memory(pid)?,
            descriptors: usage::descriptors(pid)?,
            cache: zunion.metric("zunion_cache_bytes", &[("tier", "memory")]),
            disk: zunion.metric("zunion_cache_bytes", &[("tier", "disk")]),
        })
    }
}

pub fn mebibytes(bytes: f64) -> String {
    format!("{:.1} MiB", bytes / f64::from(1 << 20))
}

/// What is wrong with the samples of a run, in words.
pub fn faults(samples: &[Sample]) -> Vec<String> {
    let mut faults = Vec::new();
    let peak = samples.iter().map(|sample| sample.cache).fold(0.0, f64::max);
    println!("The memory cache peaked at {} of {}.", mebibytes(peak), mebibytes(MEMORY_LIMIT as f64));
    // The cache library moka evicts in batches, so the memory cache may be a little over its limit for a moment.
    if peak > MEMORY_LIMIT as f64 * 1.1 {
        faults.push("the memory cache passed its limit".to_owned());
    }
    if samples.last().is_none_or(|last| last.seconds < MIN_SECONDS_TO_JUDGE_GROWTH) {
        println!("Growth is judged only in a run of {MIN_SECONDS_TO_JUDGE_GROWTH} s or more.");
        return faults;
    }
    if peak < MEMORY_LIMIT as f64 / 2.0 {
        faults.push("the memory cache never came near its limit, so eviction went untried".to_owned());
    }
    let quarter = |number: usize, part: fn(&Sample) -> f64| {
        median(samples[samples.len() * (number - 1) / 4..samples.len() * number / 4].iter().map(part))
    };
    let [early, late] = [2, 4].map(|number| quarter(number, |sample| sample.memory));
    println!(
        "Resident memory was {} in the second quarter and {} in the last.",
        mebibytes(early),
        mebibytes(late)
    );
    if late > early * 1.1 + MEMORY_LIMIT as f64 {
        faults.push("resident memory grew".to_owned());
    }
    if quarter(4, |sample| sample.disk) > DISK_LIMIT as f64 * 2.0 {
        faults.push("the disk cache stayed over twice its limit".to_owned());
    }
    faults
}
