//! A set of states, each packed into as few bits as its values have needed so far.
//!
//! A state is a list of fields. A bit of a field gets its place in the packed words when it first
//! differs from the initial state. So the states stored earlier stay right as they are, and a field
//! that never changes takes no room.

use std::hint::black_box;

const NO_PLACE: u32 = u32::MAX;

pub struct Store {
    /// For each field, the place of each of its bits.
    places: Vec<Vec<u32>>,
    /// For each place, its field and bit.
    owners: Vec<(u32, u8)>,
    /// Words in one state.
    width: usize,
    words: Vec<u64>,
    count: usize,
    /// A hash table with linear probing. It is written here so that a batch of lookups can be
    /// prefetched.
    slots: Vec<Slot>,
    /// The state that was loaded last.
    current: Vec<u64>,
    /// Its successors that are yet to be looked up, and their hashes.
    batch: Vec<u64>,
    hashes: Vec<u32>,
}

#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    state: u32,
}

impl Slot {
    const EMPTY: Self = Self { hash: 0, state: u32::MAX };

    fn is_taken(&self) -> bool {
        self.state != Self::EMPTY.state
    }
}

/// Trailing zero words do not enter the hash, so a state keeps its hash when all states grow wider.
fn hash(state: &[u64]) -> u32 {
    let mixed = state.iter().rev().fold(0, |hash, word| {
        let wide = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        ((wide >> 64) as u64 ^ wide as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    });
    (mixed >> 32) as u32
}

/// The slots in the order in which a hash tries them. Their number is a power of two.
fn probes(hash: u32, slots: usize) -> impl Iterator<Item = usize> {
    let home = ((u64::from(hash) * slots as u64) >> 32) as usize;
    (home..).map(move |at| at & (slots - 1))
}

fn insert(slots: &mut [Slot], slot: Slot) {
    let free = probes(slot.hash, slots.len()).find(|&at| !slots[at].is_taken());
    slots[free.expect("the table is never full")] = slot;
}

/// Adds a word of zero to each state.
fn widen(words: &mut Vec<u64>, width: usize) {
    let states = words.len() / width;
    words.resize(states * (width + 1), 0);
    for state in (0..states).rev() {
        words.copy_within(state * width..(state + 1) * width, state * (width + 1));
        words[state * (width + 1) + width] = 0;
    }
}

impl Store {
    /// A store that holds the initial state, as number 0.
    pub fn new(fields: usize) -> Self {
        let mut slots = vec![Slot::EMPTY; 16];
        insert(&mut slots, Slot { hash: hash(&[0]), state: 0 });
        Self {
            places: vec![Vec::new(); fields],
            owners: Vec::new(),
            width: 1,
            words: vec![0],
            count: 1,
            slots,
            current: vec![0],
            batch: Vec::new(),
            hashes: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// The memory that the states would take if they were one word wider.
    pub fn bytes(&self) -> usize {
        (self.words.len() + self.count) * size_of::<u64>() + size_of_val(&self.slots[..])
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

    /// Adds a successor to the batch, as a copy of the current state.
    #[inline]
    pub fn begin(&mut self) {
        self.batch.extend_from_slice(&self.current);
    }

    /// Flips these bits of a field in the last successor.
    #[inline]
    pub fn flip(&mut self, field: usize, mut bits: u64) {
        while bits != 0 {
            let bit = bits.trailing_zeros() as usize;
            let place = match self.places[field].get(bit) {
                Some(&place) if place != NO_PLACE => place as usize,
                _ => self.make_room(field, bit),
            };
            let word = self.batch.len() - self.width + place / 64;
            self.batch[word] ^= 1 << (place % 64);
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
            for words in [&mut self.words, &mut self.current, &mut self.batch] {
                widen(words, self.width);
            }
            self.width += 1;
        }
        place
    }

    /// The stored states that have this hash.
    fn with_hash(&self, hash: u32) -> impl Iterator<Item = &[u64]> {
        let slots =
            probes(hash, self.slots.len()).map(|at| self.slots[at]).take_while(Slot::is_taken);
        slots
            .filter(move |slot| slot.hash == hash)
            .map(|slot| &self.words[slot.state as usize * self.width..][..self.width])
    }

    /// Ends the batch, and prefetches what its lookups will read. A large search spends most of its
    /// time waiting for memory, and these loops let the waits overlap.
    pub fn prepare_lookups(&mut self) {
        self.hashes.clear();
        self.hashes.extend(self.batch.chunks_exact(self.width).map(hash));
        let homes = self.hashes.iter().flat_map(|&hash| probes(hash, self.slots.len()).next());
        black_box(homes.fold(0, |seen, at| seen ^ self.slots[at].hash));
        let twins = self.hashes.iter().flat_map(|&hash| self.with_hash(hash).next());
        black_box(twins.fold(0, |seen, words| seen ^ words[0]));
    }

    /// Whether the successor at this position in the batch is stored.
    #[inline]
    pub fn contains(&self, at: usize) -> bool {
        let successor = &self.batch[at * self.width..][..self.width];
        self.with_hash(self.hashes[at])
            .any(|words| words.iter().zip(successor).all(|(a, b)| a == b))
    }

    /// Stores a successor, which must be new, under the next number.
    pub fn push(&mut self, at: usize) {
        if 4 * self.count >= 3 * self.slots.len() {
            let larger = vec![Slot::EMPTY; 2 * self.slots.len()];
            for slot in
                std::mem::replace(&mut self.slots, larger).into_iter().filter(Slot::is_taken)
            {
                insert(&mut self.slots, slot);
            }
        }
        insert(&mut self.slots, Slot { hash: self.hashes[at], state: self.count as u32 });
        self.words.extend_from_slice(&self.batch[at * self.width..][..self.width]);
        self.count += 1;
    }

    pub fn clear_batch(&mut self) {
        self.batch.clear();
    }
}
