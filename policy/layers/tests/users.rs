// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Policy for users, on the hosted engine. `tests/guest/users.sh` has what takes real users.

use std::cell::RefCell;
use std::collections::BTreeMap;

use lcs_client::{Access, Filter, OrMissing, Registry};
use lcs_data::{Entry, Tree, Value};
use lcs_layers::users::{deliver, Account, Accounts, Recipients, Who, MEMBERS, POLICY};
use lcs_layers::{read, table, Edit, Error, ErrorKind, Import, Imported, Placed, Result};

const ALICE: u32 = 1000;
const BOB: u32 = 1001;
/// A directory's user, and so not in the list of local accounts.
const DORA: u32 = 70000;
const STAFF: u32 = 2000;

struct Machine {
    registry: Registry,
    /// By uid. With `None`, looking the user up fails.
    groups: RefCell<BTreeMap<u32, Option<Vec<u32>>>>,
}

impl Accounts for Machine {
    fn local(&self) -> Result<Vec<u32>> {
        Ok(vec![ALICE, BOB])
    }

    fn account(&self, uid: u32) -> Result<Option<Account>> {
        let groups = self.groups.borrow().get(&uid).cloned();
        let away = || Error::new(ErrorKind::Unavailable, "the directory is away");
        let account = |groups| Account { gid: uid, groups };
        groups
            .map(|it| it.map(account).ok_or_else(away))
            .transpose()
    }

    fn id(&self, who: &Who) -> Result<Option<u32>> {
        Ok(match who {
            Who::User(name) if name == "alice" => Some(ALICE),
            Who::Group(name) if name == "staff" => Some(STAFF),
            _ => None,
        })
    }
}

fn app(uid: u32) -> String {
    format!(r"Users\S-1-22-1-{uid}\App")
}

impl Machine {
    fn new() -> Self {
        let engine = lcs_hosted::Hosted::in_memory(&["Machine", "Users"]).unwrap();
        let groups = [(ALICE, vec![STAFF]), (BOB, vec![]), (DORA, vec![STAFF])];
        Self {
            registry: Registry::hosted(engine),
            groups: RefCell::new(groups.map(|(uid, it)| (uid, Some(it))).into()),
        }
    }

    /// In `lines`, `[@` starts the name of an audience.
    fn placed(&self, lines: &str) -> Placed {
        let lines = lines.replace('@', r"HKLM\System\UserPolicy\");
        let file = format!("Windows Registry Editor Version 5.00\n{lines}");
        let document = lcs_formats::read(file.as_bytes(), &Default::default()).unwrap();
        Placed::new(&self.registry, document, None, None).unwrap()
    }

    fn import(&self, layer: &str, replace: bool, file: Placed) -> Result<Imported> {
        let precedence = None;
        let import = Import {
            layer,
            precedence,
            replace,
        };
        import.commit(&self.registry, file, &())
    }

    fn put(&self, layer: &str, lines: &str) {
        self.import(layer, true, self.placed(lines)).unwrap();
        assert_eq!(self.deliver(Recipients::All), [""; 0]);
    }

    fn deliver(&self, to: Recipients) -> Vec<String> {
        let faults = deliver(&self.registry, self, to).unwrap().faults;
        faults.into_iter().map(|it| it.message).collect()
    }

    fn own(&self, path: &str, name: &str, text: &str) {
        let key = self.registry.create_all(path, Access::SET_VALUE).unwrap();
        key.set(name, text).unwrap();
    }

    /// All that a user reads from `App` down.
    fn reads(&self, uid: u32) -> String {
        let key = self.registry.open(&app(uid), Access::READ).or_missing();
        let tree = key.unwrap().map(|key| read::visible(&key, &()).unwrap());
        let (tree, mut all) = (tree.unwrap_or_default(), Vec::new());
        for visit in tree.walk(Tree::TOP) {
            for (name, entry) in visit.key.values() {
                all.push(format!(
                    "{}{name}={}",
                    visit.path,
                    entry.value().unwrap().data()
                ));
            }
        }
        all.join(" ")
    }
}

#[test]
fn each_user_gets_their_audiences_with_the_narrower_on_top() {
    let machine = Machine::new();
    machine.put(
        "site",
        "[@alice\\App]\n\"c\"=\"alice\"\n[@%Staff\\App]\n\"b\"=\"staff\"\n\"c\"=\"staff\"\n\
         [@all\\App]\n\"a\"=\"all\"\n\"b\"=\"all\"\n[@!%staff\\App]\n\"a\"=-\n",
    );
    assert_eq!(machine.reads(ALICE), "a=all b=staff c=alice");
    assert_eq!(machine.reads(BOB), "b=all");
    assert_eq!(
        machine.reads(DORA),
        "",
        "one who never logs in costs nothing"
    );
    machine.deliver(Recipients::Only(&[DORA]));
    assert_eq!(machine.reads(DORA), "a=all b=staff c=staff");

    machine.groups.borrow_mut().insert(DORA, Some(vec![]));
    machine.deliver(Recipients::All);
    assert_eq!(machine.reads(DORA), "b=all");
}

#[test]
fn a_users_own_values_return_when_the_policy_goes() {
    let machine = Machine::new();
    for name in ["set", "deleted", "other"] {
        machine.own(&app(ALICE), name, "own");
    }
    machine.own(&(app(ALICE) + r"\Hidden"), "v", "own");
    machine.own(&(app(ALICE) + r"\List"), "1", "own");
    machine.own(&(app(ALICE) + r"\List\Below"), "v", "own");
    let before = machine.reads(ALICE);
    let policy = "[@all\\App]\n\"set\"=\"p\"\n\"deleted\"=-\n[-@all\\App\\Hidden]\n\
                  [-@all\\App\\List]\n[@all\\App\\List]\n\"2\"=\"p\"\n";
    let endings: [&dyn Fn(); 3] = [
        &|| machine.registry.set_layer_enabled("site", false).unwrap(),
        &|| machine.registry.delete_layer("site").unwrap(),
        &|| machine.put("site", "[HKLM\\App]\n"),
    ];
    for end in endings {
        machine.put("site", policy);
        machine.registry.set_layer_enabled("site", true).unwrap();
        assert_eq!(machine.reads(ALICE), "other=own set=p List2=p");
        end();
        assert_eq!(machine.reads(ALICE), before);
    }
    assert!(machine.registry.open(MEMBERS, Access::READ).is_err());
}

#[test]
fn a_soft_value_is_decided_for_each_user() {
    let machine = Machine::new();
    machine.own(&app(ALICE), "v", "own");
    let mut file = machine.placed("[@all\\App]\n");
    let key = file.tree.create(Tree::TOP, &format!(r"{POLICY}\all\App"));
    file.tree[key].set("v".into(), Entry::SetIfMissing(Value::sz("soft")));
    machine.import("site", false, file).unwrap();
    for _ in 0..2 {
        machine.deliver(Recipients::All);
        assert_eq!(
            [ALICE, BOB].map(|it| machine.reads(it)),
            ["v=own", "v=soft"]
        );
    }
}

#[test]
fn among_equals_the_later_import_wins_and_nothing_flickers() {
    let machine = Machine::new();
    machine.put("b", "[@%staff\\App]\n\"v\"=\"b\"\n");
    machine.put("a", "[@all\\App]\n\"v\"=\"a\"\n\"w\"=\"1\"\n");
    assert_eq!(machine.reads(ALICE), "v=a w=1");
    let key = machine.registry.open(&app(ALICE), Access::READ).unwrap();
    let mut watch = key.watch_subtree(Filter::ALL).unwrap();
    machine.put("a", "[@all\\App]\n\"v\"=\"a\"\n\"w\"=\"2\"\n");
    table::rename(&machine.registry, "a", "c").unwrap();
    machine.deliver(Recipients::All);
    let events = Vec::from_iter(std::iter::from_fn(|| watch.try_next().unwrap()));
    assert_eq!(Vec::from_iter(events.iter().map(|it| &it.name)), ["w"]);
    assert_eq!(key.query("v").unwrap().layer, "c");
}

#[test]
fn the_copies_are_no_part_of_what_the_layer_holds() {
    let machine = Machine::new();
    machine.put("site", "[@all\\App]\n\"v\"=\"p\"\n");
    let hives = read::hives(&machine.registry, "site", |_| true).unwrap();
    assert_eq!(Vec::from_iter(hives.iter().map(|it| &it.0)), ["Machine"]);
    let commits = || machine.registry.counters().unwrap().commits;
    let before = commits();
    machine.deliver(Recipients::All);
    assert_eq!(commits(), before);
}

#[test]
fn a_directory_that_is_away_takes_no_policy_from_its_users() {
    let machine = Machine::new();
    machine.put(
        "site",
        "[@%staff\\App]\n\"v\"=\"1\"\n[@!%staff\\App]\n\"w\"=\"1\"\n",
    );
    machine.deliver(Recipients::Only(&[DORA]));
    machine.groups.borrow_mut().insert(DORA, None);
    assert!(machine.deliver(Recipients::All)[0].starts_with("uid 70000 keeps"));
    assert_eq!(machine.reads(DORA), "v=1");
    machine.groups.borrow_mut().remove(&DORA);
    machine.put(
        "site",
        "[@%staff\\App]\n\"v\"=\"2\"\n[@!%staff\\App]\n\"w\"=\"1\"\n",
    );
    assert_eq!(machine.reads(DORA), "v=2");
}

#[test]
fn what_could_not_be_delivered_is_refused() {
    let machine = Machine::new();
    let refusal = |layer, lines| {
        let imported = machine.import(layer, false, machine.placed(lines));
        imported.unwrap_err().message
    };
    let (policy, direct) = (
        "[@all\\App]\n",
        "[HKU\\S-1-22-1-1000\\App]\n\"v\"=\"direct\"\n",
    );
    assert!(refusal("base", policy).contains("precedence 0"));
    assert!(refusal("site", "[@a&\\App]\n").contains("not the name of an audience"));
    assert!(refusal("site", "[-@all]\n").contains("whole profiles"));
    machine.registry.create_layer("old", 5, true).unwrap();
    machine.put("old", direct);
    assert!(refusal("old", policy).contains("cannot have both"));
    machine.put("old", policy);
    assert_eq!(machine.reads(ALICE), "");
    assert!(refusal("old", direct).contains("cannot have both"));

    let (registry, layer, sink) = (&machine.registry, "old", &());
    let set = Edit {
        registry,
        layer,
        sink,
    }
    .set(&app(BOB).parse().unwrap(), "v", &1u32.into(), None);
    assert!(set.unwrap_err().message.contains("cannot have both"));
    machine.put("old", direct);
    assert_eq!(machine.reads(ALICE), "v=direct");
}

#[test]
fn layers_share_a_key_though_its_user_has_put_a_volatile_one_in_its_place() {
    let machine = Machine::new();
    machine.registry.create_layer("high", 10, true).unwrap();
    machine.put("high", "[@all\\App]\n\"h\"=\"1\"\n");
    let base = machine.registry.in_layer("base");
    base.open(&app(BOB), Access::DELETE)
        .unwrap()
        .hide()
        .unwrap();
    let volatile = lcs_client::Create::VOLATILE;
    base.create_with(&app(BOB), Access::READ, volatile).unwrap();
    machine.put("low", "[@all\\App]\n\"l\"=\"1\"\n");
    assert_eq!(machine.reads(BOB), "h=1 l=1");
}
