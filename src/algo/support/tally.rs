//! Adding up weights by key, in time that depends only on how many are added.

/// A sum for each key below some bound. Few are in use at a time.
pub struct Tally {
    sums: Vec<f64>,
    /// The key of each weight added since the last drain.
    keys: Vec<u32>,
}

impl Tally {
    /// An empty tally for the keys below `bound`.
    pub fn new(bound: usize) -> Self {
        Self { sums: vec![0.0; bound], keys: Vec::new() }
    }

    /// Adds each weight to the sum for its key.
    #[inline]
    pub fn add(&mut self, keys: impl Iterator<Item = u32>, weights: impl Iterator<Item = f64>) {
        // Finding a key is usually a cache miss. In a loop of their own, those misses overlap.
        let (start, sums) = (self.keys.len(), &mut self.sums[..]);
        self.keys.extend(keys);
        self.keys[start..].iter().zip(weights).for_each(|(&key, it)| sums[key as usize] += it);
    }

    /// Takes the sum for each key as often as it was added, so after the first time it has 0.
    /// Reading them all leaves the tally empty.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        let sums = &mut self.sums[..];
        self.keys.drain(..).map(|key| (key, std::mem::take(&mut sums[key as usize])))
    }
}
