//! The rows and tallies of the mechanisms with sign rows, from the clients' own code.

use rand::RngExt;
use triveil_core::{
    mechanism::{
        ranked::Ranked,
        sketch::{SignRows, Sketch},
    },
    noise::Tally,
    parameters::{Parameters, Settings},
    respond::Row,
    roster::{Class, Place},
};

use super::{
    draw::{Fast, Purpose, Seeds},
    roster::Roster,
    two_round::Answers,
};

/// The same parameters under this run's public hash.
pub(super) fn reseeded(parameters: &Parameters, seeds: Seeds) -> Parameters {
    let seed = seeds.of(Purpose::Bits, 0).random();
    Parameters::new(Settings { seed, ..*parameters.settings() }).expect("no seed is out of range")
}

fn answer(
    roster: &Roster,
    seeds: Seeds,
    rows_of: impl Fn(Class) -> SignRows + Sync,
    tally: impl Fn(&Row, &[u32], &[Row]) -> Tally + Sync,
) -> Answers {
    let rows = roster.map(|index, friends| {
        let place = Place::among(&roster.classes, index);
        rows_of(place.class).randomize::<Fast>(place, friends, &mut seeds.of(Purpose::Row, index))
    });
    let tallies = roster.map(|index, friends| {
        let own = &rows[index as usize];
        (own.bound(), tally(own, &roster.present(friends), &rows))
    });
    // A length takes one byte for each 7 bits.
    let framed = |length: usize| length + length.max(1).ilog2() as usize / 7 + 1;
    let lengths =
        rows.iter().zip(&roster.seats).map(|(row, seat)| if seat.sends_row { row.bytes().len() } else { 0 });
    let largest: usize = lengths.rev().skip(1).map(framed).sum();
    Answers { tallies, rows, largest_message_bytes: largest as f64 }
}

pub(super) fn sketch(sketch: &Sketch, roster: &Roster, seeds: Seeds) -> Answers {
    let tally = |own: &Row, friends: &[u32], rows: &[Row]| {
        sketch.tally(own.bound(), friends, |it| rows[it as usize].bytes())
    };
    answer(roster, seeds, |_| *sketch.rows(), tally)
}

pub(super) fn ranked(ranked: &Ranked, roster: &Roster, seeds: Seeds) -> Answers {
    let tally = |own: &Row, friends: &[u32], rows: &[Row]| {
        ranked.tally(own, friends, &roster.classes, |it| rows[it as usize].bytes())
    };
    answer(roster, seeds, |class| *ranked.rows(class), tally)
}
