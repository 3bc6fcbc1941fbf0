//! Adding up weights by key, in time that depends only on how many are added.

/// A sum for each key below some bound. Few are in use at a time.
pub struct Tally {
    sums: Vec<f64>,
    /// The first `len` are the keys in use, in the order that they came.
    keys: Vec<u32>,
    len: usize,
}

impl Tally {
    /// An empty tally for the keys below `bound`.
    pub fn new(bound: usize) -> Self {
        Self { sums: vec![0.0; bound], keys: vec![0; bound + 1], len: 0 }
    }

    /// Adds weights, which must be positive.
    #[inline]
    pub fn add(&mut self, entries: impl Iterator<Item = (u32, f64)>) {
        let (sums, keys) = (&mut self.sums[..], &mut self.keys[..]);
        // Whether a key is new cannot be predicted, so it is written either way.
        self.len = entries.fold(self.len, |len, (key, weight)| {
            let before = sums[key as usize];
            sums[key as usize] = before + weight;
            keys[len] = key;
            len + usize::from(before.to_bits() == 0)
        });
    }

    /// The sum for one key.
    #[inline]
    pub fn get(&self, key: u32) -> f64 {
        self.sums[key as usize]
    }

    /// Each key in use, with its sum. Reading them all leaves the tally empty.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (u32, f64)> {
        let (sums, keys) = (&mut self.sums[..], &self.keys[..std::mem::take(&mut self.len)]);
        keys.iter().map(|&key| (key, std::mem::take(&mut sums[key as usize])))
    }
}
