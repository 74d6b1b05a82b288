//! `ranked`: one friend's effect in any class, a home's one draw of noise, and the roster's classes.

use rand::RngExt;
use triveil_core::{
    hash::mix32,
    mechanism::{Kind, Mechanism},
    message::Seal,
    plan::Request,
    respond::{Count, Respondent, Row},
    roster::{Class, Roster, UserKey},
};

use crate::{request, resolved, rng, sketch_sensitivity::crafted};

#[test]
fn crafted_messages_and_classes_stay_within_the_sensitivity() {
    let rules: [fn(u32, u32) -> bool; 4] = [
        |_, _| true,
        |_, _| false,
        |row, column| row == 20 || column == 20,
        |row, column| mix32(row * 64 + column).is_multiple_of(2),
    ];
    let (mut rng, mut worst) = (rng(1), 0.0f64);
    for (rule, bits) in rules.into_iter().flat_map(|rule| [0.0625, 1.0, 64.0].map(|bits| (rule, bits))) {
        let parameters =
            resolved(Request { alpha: Some(1), bits_per_friend: Some(bits), ..request(Kind::Ranked) });
        let Mechanism::Ranked(ranked) = parameters.mechanism() else { unreachable!() };
        let rows: Vec<Vec<u8>> = (0..40).map(|row| crafted(row, |column| rule(row, column))).collect();
        for (bound, density) in [3, 5, 12, 39, 60].into_iter().flat_map(|bound| [(bound, 0.3), (bound, 0.95)])
        {
            let classes: Vec<Class> = (0..40).map(|_| Class::from_number(rng.random())).collect();
            let own = Row::new(Vec::new(), bound, Class::from_number(rng.random()));
            let friends: Vec<u32> = (0..40).filter(|_| rng.random_bool(density)).collect();
            let tally =
                |friends: &[u32]| ranked.tally(&own, friends, &classes, |friend| &rows[friend as usize]);
            let without = tally(&friends);
            for (extra, at) in (0..40).filter_map(|extra| Some((extra, friends.binary_search(&extra).err()?)))
            {
                let with = tally(&[&friends[..at], &[extra], &friends[at..]].concat());
                worst = worst.max(
                    with.unprotected().abs_diff(without.unprotected()) as f64 / without.sensitivity() as f64,
                );
            }
        }
    }
    assert!(worst <= 1.0 && worst > 0.8, "{worst}");
}

/// The mean size of Laplace noise is its scale. 3,000 draws give it within 7%, at four standard errors.
#[test]
fn a_pooled_report_counts_each_index_once_and_has_the_largest_scale() {
    let (parameters, mut rng) = (resolved(request(Kind::Ranked)), rng(2));
    let mechanism = parameters.mechanism().second_round().unwrap();
    let mut seal = Seal::new(mechanism.sealer(31), 31);
    (0..31).for_each(|row| {
        seal.push(row, &crafted(row, |_| true)[..].iter().copied().skip(450).collect::<Vec<_>>())
    });
    let mut reader = Respondent::new(31, 30, 0..30).reader(&parameters, &Row::default()).unwrap();
    reader.feed(&seal.finish().message(30).collect::<Vec<_>>().concat()).unwrap();
    let message = reader.finish().unwrap();

    // The second has the smaller bound, and the larger scale: its class leaves less for the count.
    let accounts =
        [(28, 60, Class::new(15, true)), (30, 50, Class::new(0, true)), (30, 50, Class::new(0, true))];
    let counts = |rng: &mut _| -> Vec<Count> {
        let count = |(index, bound, class)| {
            Respondent::new(31, index, 0..6).count(
                &parameters,
                &Row::new(Vec::new(), bound, class),
                &message,
                rng,
            )
        };
        accounts.into_iter().filter_map(count).collect()
    };
    let sum: i64 = counts(&mut rng)[..2].iter().map(|count| count.tally().unprotected()).sum();
    let mut noise = 0.0;
    for _ in 0..3000 {
        let report = Count::release_pooled(counts(&mut rng), &mut rng);
        assert!(report.accounts.iter().map(|account| account.index).eq([28, 30]));
        noise += (report.value - sum).abs() as f64 / 3000.0;
    }
    let [smaller, larger, _] = accounts.map(|(_, bound, class)| mechanism.noise(class, bound).get());
    assert!(smaller < 0.7 * larger && (noise / larger - 1.0).abs() < 0.07, "{noise} against {larger}");
}

#[test]
fn indices_go_band_by_band_and_classes_take_under_a_byte() {
    let mut rng = rng(3);
    for users in [0, 1, 7, 8, 1001] {
        let mut keys: Vec<UserKey> = (0..users).map(|_| UserKey(rng.random())).collect();
        keys.sort();
        let classes: Vec<Class> = keys.iter().map(|_| Class::from_number(rng.random())).collect();
        let bytes = Roster::encode_with_classes(&keys, &classes);
        assert!(bytes.len() - Roster::encode(&keys).len() <= users * 5 / 8 + 2);
        assert!(bytes.len() as u64 <= Roster::max_bytes(users as u32, true));
        assert!(Roster::decode_with_classes(&bytes[..bytes.len() - 1]).is_err());
        let roster = Roster::decode_with_classes(&bytes).unwrap();
        let mut expected: Vec<_> = classes.iter().zip(&keys).collect();
        expected.sort_by_key(|(class, key)| (class.band(), **key));
        for (index, (class, key)) in (0..).zip(expected) {
            assert_eq!((roster.index(*key), roster.classes()[index as usize]), (Some(index), *class));
        }
    }
}

#[test]
fn relationship_dp_counts_the_degree_twice() {
    let guarantee =
        |clustering| resolved(Request { clustering, ..request(Kind::Ranked) }).guarantee().unwrap();
    assert_eq!(
        [false, true].map(guarantee).map(|it| (it.edge_ldp, it.relationship_dp)),
        [(1.0, 1.02), (1.0, 1.118)]
    );
}
