//! A set of states, each packed into as few bits as its values have needed so far.
//!
//! A state is a list of fields. A bit of a field gets its place in the packed words when it first
//! differs from the initial state. So the states stored earlier stay right as they are, and a field
//! that never changes takes no room.

use hashbrown::HashTable;

const NO_PLACE: u32 = u32::MAX;

pub struct Store {
    /// For each field, the place of each of its bits.
    places: Vec<Vec<u32>>,
    /// For each place, its field and bit.
    owners: Vec<(u32, u8)>,
    /// Words in one state.
    width: usize,
    words: Vec<u64>,
    index: HashTable<u32>,
    /// The state that was loaded last, and the successor that is being made from it.
    current: Vec<u64>,
    next: Vec<u64>,
}

/// Words of zero add nothing, so a state keeps its hash when the states grow wider.
fn hash(state: &[u64]) -> u64 {
    state.iter().rev().fold(0, |hash, word| {
        let wide = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        let folded = (wide >> 64) as u64 ^ wide as u64;
        folded.wrapping_mul(0xd6e8_feb8_6659_fd93).rotate_left(29)
    })
}

impl Store {
    /// A store that holds the initial state, as number 0.
    pub fn new(fields: usize) -> Self {
        let mut index = HashTable::new();
        index.insert_unique(hash(&[0]), 0, |_| 0);
        let (places, owners) = (vec![Vec::new(); fields], Vec::new());
        Self { places, owners, width: 1, words: vec![0], index, current: vec![0], next: vec![0] }
    }

    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// The memory that the states would take if they were one word wider.
    pub fn bytes(&self) -> usize {
        (self.words.len() + self.len()) * size_of::<u64>() + self.index.allocation_size()
    }

    /// Makes a state current, and reports each bit of a field in which it differs from the last.
    pub fn load(&mut self, state: u32, mut flipped: impl FnMut(usize, u64)) {
        let words = &self.words[state as usize * self.width..][..self.width];
        for (at, (current, word)) in self.current.iter_mut().zip(words).enumerate() {
            let mut difference = *current ^ word;
            *current = *word;
            while difference != 0 {
                let (field, bit) = self.owners[at * 64 + difference.trailing_zeros() as usize];
                flipped(field as usize, 1 << bit);
                difference &= difference - 1;
            }
        }
    }

    /// Starts a successor as a copy of the current state.
    #[inline]
    pub fn begin(&mut self) {
        self.next.copy_from_slice(&self.current);
    }

    /// Flips these bits of a field in the successor.
    #[inline]
    pub fn flip(&mut self, field: usize, mut bits: u64) {
        while bits != 0 {
            let bit = bits.trailing_zeros() as usize;
            let place = match self.places[field].get(bit) {
                Some(&place) if place != NO_PLACE => place as usize,
                _ => self.make_room(field, bit),
            };
            self.next[place / 64] ^= 1 << (place % 64);
            bits &= bits - 1;
        }
    }

    #[cold]
    fn make_room(&mut self, field: usize, bit: usize) -> usize {
        let place = self.owners.len();
        self.owners.push((field as u32, bit as u8));
        let places = &mut self.places[field];
        places.resize(places.len().max(bit + 1), NO_PLACE);
        places[bit] = place as u32;
        if place == self.width * 64 {
            self.widen();
        }
        place
    }

    fn widen(&mut self) {
        let (old, new) = (self.width, self.width + 1);
        self.words.resize(self.len() * new, 0);
        for state in (0..self.len()).rev() {
            self.words.copy_within(state * old..(state + 1) * old, state * new);
            self.words[state * new + old] = 0;
        }
        self.width = new;
        self.current.push(0);
        self.next.push(0);
    }

    /// Whether the successor is stored already.
    #[inline]
    pub fn contains_next(&self) -> bool {
        let same = |&state: &u32| {
            let words = &self.words[state as usize * self.width..][..self.width];
            words.iter().zip(&self.next).all(|(a, b)| a == b)
        };
        self.index.find(hash(&self.next), same).is_some()
    }

    /// Stores the successor, which must be new, under the next number.
    pub fn push_next(&mut self) {
        let (state, width) = (self.len() as u32, self.width);
        self.words.extend_from_slice(&self.next);
        let rehash = |&state: &u32| hash(&self.words[state as usize * width..][..width]);
        self.index.insert_unique(hash(&self.next), state, rehash);
    }
}
