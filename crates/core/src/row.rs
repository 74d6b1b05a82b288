//! A user's place on the roster, and the row that she draws there.

/// What a roster says of a user in `ranked`: her band, and whether a home speaks for her.
/// It decides how she splits her budget. The other mechanisms have one class, the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Class(u8);

impl Class {
    /// The number of bands. The best-connected users are in band 0.
    pub const BANDS: u8 = 16;

    /// The class with the low four bits of `band`.
    pub fn new(band: u8, is_home: bool) -> Self {
        Self(band % Self::BANDS + Self::BANDS * u8::from(is_home))
    }

    /// The class with the low five bits of `number`.
    pub fn from_number(number: u8) -> Self {
        Self(number % (2 * Self::BANDS))
    }

    /// Her band, plus 16 if a home speaks for her.
    pub fn number(self) -> u8 {
        self.0
    }

    /// Her band.
    pub fn band(self) -> u8 {
        self.0 % Self::BANDS
    }

    /// Whether a home speaks for her.
    pub fn is_home(self) -> bool {
        self.0 >= Self::BANDS
    }
}

/// Where a user stands on the roster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Place {
    /// Her index.
    pub index: u32,
    /// Her class.
    pub class: Class,
}

impl Place {
    /// The place at `index`, given the class at each index or none at all.
    pub fn among(classes: &[Class], index: u32) -> Self {
        Self { index, class: classes.get(index as usize).copied().unwrap_or_default() }
    }
}

/// A user's answer in round 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Row {
    bytes: Vec<u8>,
    bound: u32,
    class: Class,
}

impl Row {
    /// A row as it was drawn, in `class`.
    pub fn new(bytes: Vec<u8>, bound: u32, class: Class) -> Self {
        Self { bytes, bound, class }
    }

    /// What she uploads.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The bound D, if the mechanism draws it in round 1; otherwise 0.
    pub fn bound(&self) -> u32 {
        self.bound
    }

    /// The class whose split it was drawn under. Round 2 spends what that split leaves.
    pub fn class(&self) -> Class {
        self.class
    }
}
