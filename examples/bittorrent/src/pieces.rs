//! Stores a set of pieces as a bit set.

#[derive(Clone)]
pub struct PieceSet {
    words: Vec<u64>,
}

impl PieceSet {
    pub fn empty(pieces: usize) -> Self {
        Self { words: vec![0; pieces.div_ceil(64)] }
    }

    pub fn full(pieces: usize) -> Self {
        let mut set = Self::empty(pieces);
        (0..pieces).for_each(|piece| set.insert(piece));
        set
    }

    pub fn insert(&mut self, piece: usize) {
        self.words[piece / 64] |= 1 << (piece % 64);
    }

    pub fn remove(&mut self, piece: usize) {
        self.words[piece / 64] &= !(1 << (piece % 64));
    }

    #[cfg(test)]
    pub fn contains(&self, piece: usize) -> bool {
        self.words[piece / 64] >> (piece % 64) & 1 == 1
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.words.iter().zip(&other.words).any(|(ours, theirs)| ours & theirs != 0)
    }

    /// The pieces in both sets, in order.
    pub fn common<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> + Clone + 'a {
        members(self.words.iter().zip(&other.words).map(|(ours, theirs)| ours & theirs))
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        members(self.words.iter().copied())
    }
}

fn members(words: impl Iterator<Item = u64> + Clone) -> impl Iterator<Item = usize> + Clone {
    words.enumerate().flat_map(|(index, mut word)| {
        std::iter::from_fn(move || {
            let bit = (word != 0).then(|| word.trailing_zeros() as usize)?;
            word &= word - 1;
            Some(index * 64 + bit)
        })
    })
}
