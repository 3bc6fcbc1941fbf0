//! Adding up weights by key, in time that depends only on how many are added.

/// A sum for each key below some bound. Few are in use at a time.
pub struct Tally {
    sums: Vec<f64>,
    /// Everything that has been added since the last drain.
    entries: Vec<(u32, f64)>,
}

impl Tally {
    /// An empty tally for the keys below `bound`.
    pub fn new(bound: usize) -> Self {
        Self { sums: vec![0.0; bound], entries: Vec::new() }
    }

    /// Adds each weight to the sum for its key.
    #[inline]
    pub fn add(&mut self, entries: impl Iterator<Item = (u32, f64)>) {
        // Finding a key is usually a cache miss. In a loop of their own, those misses overlap.
        let start = self.entries.len();
        self.entries.extend(entries);
        let sums = &mut self.sums[..];
        self.entries[start..].iter().for_each(|&(key, weight)| sums[key as usize] += weight);
    }

    /// Takes the sum for one key, which leaves 0.
    #[inline]
    pub fn take(&mut self, key: u32) -> f64 {
        std::mem::take(&mut self.sums[key as usize])
    }

    /// Takes the sum for the key of each entry, so a key that is repeated has 0 after its first
    /// time. Reading them all leaves the tally empty.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        let sums = &mut self.sums[..];
        self.entries.drain(..).map(|(key, _)| (key, std::mem::take(&mut sums[key as usize])))
    }
}
