//! The rows and tallies of the mechanisms with sign rows, from the clients' own code.

use std::collections::HashMap;

use rand::RngExt;
use triveil_core::{
    mechanism::{
        FirstRound, SecondRound,
        ranked::Ranked,
        sketch::{SignRows, Sketch},
    },
    noise::{Scale, Tally},
    parameters::{Parameters, Settings},
    respond::Row,
    roster::{Class, Place},
};

use super::{
    draw::{Fast, Purpose, Seeds},
    roster::Roster,
    two_round::Answers,
};
use crate::crowd::Role;

/// The same parameters under this run's public hash.
pub(super) fn reseeded(parameters: &Parameters, seeds: Seeds) -> Parameters {
    let seed = seeds.of(Purpose::Bits, 0).random();
    Parameters::new(Settings { seed, ..*parameters.settings() }).expect("no seed is out of range")
}

fn draw_rows<'a>(roster: &Roster, seeds: Seeds, rows_of: impl Fn(Class) -> &'a SignRows + Sync) -> Vec<Row> {
    roster.map(|index, friends| {
        let place = Place::among(&roster.classes, index);
        let (rows, mut rng) = (rows_of(place.class), seeds.of(Purpose::Row, index));
        match roster.seats[index as usize].role {
            Role::Liar => rows.draw_liars_row(place, friends, &mut rng),
            _ => rows.randomize::<Fast>(place, friends, &mut rng),
        }
    })
}

fn answer(roster: &Roster, rows: Vec<Row>, tally: impl Fn(usize, &[u32], &[Row]) -> Tally + Sync) -> Answers {
    let tallies = roster.map(|index, friends| {
        (rows[index as usize].bound(), tally(index as usize, &roster.present(friends), &rows))
    });
    // A length takes one byte for each 7 bits.
    let framed = |length: usize| length + length.max(1).ilog2() as usize / 7 + 1;
    let lengths =
        rows.iter().zip(&roster.seats).map(|(row, seat)| if seat.sends_row { row.bytes().len() } else { 0 });
    let largest: usize = lengths.rev().skip(1).map(framed).sum();
    Answers { tallies, rows, largest_message_bytes: largest as f64 }
}

pub(super) fn sketch(sketch: &Sketch, roster: &Roster, seeds: Seeds) -> Answers {
    let rows = draw_rows(roster, seeds, |_| sketch.rows());
    answer(roster, rows, |own, friends, rows| {
        sketch.tally(rows[own].bound(), friends, |it| rows[it as usize].bytes())
    })
}

pub(super) fn ranked(ranked: &Ranked, roster: &Roster, seeds: Seeds) -> Answers {
    let (rows, mut scales) =
        (draw_rows(roster, seeds, |class| ranked.rows(class)), HashMap::<u32, Scale>::new());
    let home_of =
        |index: usize| if let Role::Through(home) = roster.seats[index].role { Some(home) } else { None };
    for (index, row) in rows.iter().enumerate().filter(|(index, _)| roster.seats[*index].reports) {
        if let Some(home) = home_of(index) {
            let noise = ranked.noise(row.class(), row.bound());
            scales.entry(home).and_modify(|scale| *scale = scale.max(noise)).or_insert(noise);
        }
    }
    answer(roster, rows, |own, friends, rows| {
        let pooled = home_of(own).and_then(|home| scales.get(&home).copied());
        ranked.tally(&rows[own], friends, &roster.classes, pooled, |it| rows[it as usize].bytes())
    })
}
