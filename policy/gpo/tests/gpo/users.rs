// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Who gets what.

use std::collections::BTreeMap;

use lcs_data::{name, Security, Step, Value};
use lcs_gpo::{Gpo, Kind};
use lcs_layers::users::{Audience, Who};

use crate::{alone, assert_refused, files, gpo, import, outcome, policy, ONE_VALUE, TEMPLATE};

fn sets_a(key: &str) -> Vec<Step> {
    let (path, name, value) = (key.into(), "A".into(), Value::dword(1));
    vec![Step::Open { depth: 0, path }, Step::Set { name, value }]
}

#[test]
fn each_chosen_audience_gets_what_a_file_has_for_the_current_user_or_for_all() {
    for (root, key) in [
        ("CurrentUser", "App"),
        ("", r"currentuser\App"),
        ("", r"Machine\System\UserPolicy\all\App"),
    ] {
        let mut policy = policy(Some("alice,%staff"));
        policy.add_steps("file", root, sets_a(key)).unwrap();
        policy.add_steps("other", "Machine", sets_a("App")).unwrap();
        let expected = [
            r"@%staff\App:A = dword 1",
            r"@alice\App:A = dword 1",
            r"Machine\App:A = dword 1",
        ];
        assert_eq!(outcome(policy).unwrap().entries, expected);
    }
}

#[test]
fn a_step_that_starts_at_some_depth_keeps_its_place() {
    let open = |depth, path: &str| Step::Open {
        depth,
        path: path.into(),
    };
    let mut policy = policy(Some("all"));
    let steps = vec![open(0, r"A\B"), open(1, "C"), open(2, "D"), open(0, "E")];
    policy.add_steps("file", r"CurrentUser\R", steps).unwrap();
    assert_eq!(
        outcome(policy).unwrap().entries,
        [r"@all\R\A\B", r"@all\R\A\C\D", r"@all\R\E"]
    );
}

#[test]
fn a_user_half_is_for_everybody_and_a_single_file_for_the_caller() {
    let tree = lcs_data::Tree::net_effect("", sets_a("App"));
    let pol = lcs_formats::pol::write(&tree, "").unwrap();
    let mut files = files(&[]);
    files.add(r"USER\Registry.pol", pol).unwrap();
    assert_eq!(
        import(&Gpo::new("Site", files), None).unwrap().entries,
        [r"@all\App:A = dword 1"]
    );
    assert_eq!(
        alone("User\nApp\nA\nDWORD:1", None).unwrap().entries,
        [r"CurrentUser\App:A = dword 1"]
    );
}

#[test]
fn choosing_users_for_nothing_is_never_silent() {
    assert_refused(alone(ONE_VALUE, Some("all")), "--users has no effect");
    let read = import(&gpo(&[(TEMPLATE, ONE_VALUE)]), Some("all")).unwrap();
    assert!(read.report.warnings[0].starts_with("--users has no effect"));
}

#[test]
fn policy_for_users_has_no_descriptor_and_no_link_and_deletes_no_profile() {
    let mut policy = policy(Some("all"));
    let (path, name, value) = (String::new(), String::new(), Value::link("Machine"));
    let steps = vec![
        Step::Secure(Security::Locked),
        Step::Set { name, value },
        Step::DeleteKey { path },
    ];
    policy.add_steps("file", "CurrentUser", steps).unwrap();
    let read = outcome(policy).unwrap();
    assert_eq!((read.entries.len(), read.report.left_out.len()), (0, 3));
}

#[test]
fn the_copies_for_all_audiences_count_towards_the_limits() {
    let mut options = lcs_gpo::Options {
        users: Audience::list("a,b,c").ok(),
        ..Default::default()
    };
    options.reading.limits.steps = 5;
    let added = lcs_gpo::Policy::new(options).add_steps("file", "CurrentUser", sets_a("App"));
    assert_refused(added, "import it in parts");
}

/// Filters over three groups, and the users who meet them: bit N is the user in the groups of N's bits.
fn random_filters(rng: &mut fastrand::Rng, depth: usize) -> (String, u8) {
    let (mut text, mut met) = (String::new(), u8::MAX);
    for index in 0..rng.usize(0..4) {
        let (not, or, group) = (rng.bool(), rng.bool(), rng.usize(0..3));
        let marks = format!(
            "not='{}' bool='{}'",
            u8::from(not),
            if or { "OR" } else { "AND" }
        );
        let mut own = [0xAA, 0xCC, 0xF0][group];
        if depth > 0 && rng.u8(..4) == 0 {
            let inner;
            (inner, own) = random_filters(rng, depth - 1);
            text += &format!("<FilterCollection {marks}>{inner}</FilterCollection>");
        } else {
            text += &format!("<FilterGroup {marks} name='{group}'/>");
        }
        own = if not { !own } else { own };
        met = if or && index > 0 {
            met | own
        } else {
            met & own
        };
    }
    (text, met)
}

/// Values by key and name.
type Profile = BTreeMap<(String, String), Value>;

fn apply<'a>(profile: &mut Profile, steps: impl IntoIterator<Item = &'a Step>) {
    let mut open = String::new();
    for step in steps {
        match step.clone() {
            Step::Open { path, .. } => open = path,
            Step::DeleteKey { path } => profile.retain(|at, _| name::below(&at.0, &path).is_none()),
            Step::Set { name, value } => drop(profile.insert((open.clone(), name), value)),
            Step::DeleteValue { name } => drop(profile.remove(&(open.clone(), name))),
            Step::DeleteValues => profile.retain(|at, _| at.0 != open),
            other => panic!("{other:?}"),
        }
    }
}

fn by_audience(steps: Vec<Step>) -> BTreeMap<Audience, Vec<Step>> {
    let (mut sorted, mut audience) = (BTreeMap::<_, Vec<_>>::new(), Audience::default());
    for mut step in steps {
        if let Step::Open { path, .. } | Step::DeleteKey { path } = &mut step {
            let below = name::below(path, lcs_layers::users::POLICY).unwrap();
            let (name, rest) = below.split_once('\\').unwrap();
            (audience, *path) = (Audience::of_key(name).unwrap(), rest.into());
        }
        sorted.entry(audience.clone()).or_default().push(step);
    }
    sorted
}

fn reaches(audience: &Audience, user: usize) -> bool {
    audience.conditions.iter().all(|condition| {
        let Who::Group(group) = &condition.who else {
            panic!("{condition:?}")
        };
        (user >> group.parse::<usize>().unwrap() & 1 == 1) != condition.negated
    })
}

#[test]
fn every_user_gets_what_the_items_that_reach_them_give_in_order() {
    for seed in 0..500 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (users, chosen) = [("all", 0xFF), ("%0,%1", 0xEE)][rng.usize(0..2)];
        let (mut policy, mut expected) = (policy(Some(users)), vec![Profile::new(); 8]);
        for number in 0..12 {
            let (key, name) = (
                ["K", r"K\L", "M"][rng.usize(0..3)],
                ["A", "B"][rng.usize(0..2)],
            );
            let (filters, mut met) = random_filters(&mut rng, 2);
            let (action, value_name, step) = match rng.u8(..8) {
                0 => ("D", "", Step::DeleteKey { path: key.into() }),
                1 => ("D", name, Step::DeleteValue { name: name.into() }),
                2 => ("", "", Step::DeleteValues),
                _ => (
                    "U",
                    name,
                    Step::Set {
                        name: name.into(),
                        value: Value::dword(number),
                    },
                ),
            };
            let data = if action == "U" {
                format!("{number:x}")
            } else {
                String::new()
            };
            let text = format!(
                "<Registry><Properties action='{action}' hive='HKCU' key='{key}' name='{value_name}' \
                 type='REG_DWORD' value='{data}'/><Filters>{filters}</Filters></Registry>"
            );
            let steps = [
                Step::Open {
                    depth: 0,
                    path: key.into(),
                },
                step,
            ];
            if action.is_empty() {
                met = u8::MAX;
                policy
                    .add_steps("file", "CurrentUser", steps.to_vec())
                    .unwrap();
            } else {
                policy
                    .add_file("file", Kind::Preferences, text.as_bytes(), None)
                    .unwrap();
            }
            for user in (0..8).filter(|it| (met & chosen) >> it & 1 == 1) {
                apply(&mut expected[user], &steps);
            }
        }
        let audiences = by_audience(policy.finish().unwrap().0.steps);
        for (user, expected) in expected.iter().enumerate() {
            let mut profile = Profile::new();
            let theirs = audiences.iter().filter(|it| reaches(it.0, user));
            apply(&mut profile, theirs.flat_map(|it| it.1));
            assert_eq!(&profile, expected, "seed {seed}, user {user}");
        }
    }
}
