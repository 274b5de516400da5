// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The policy of the domain's users.

use lcs_domain::message::Action;
use lcs_domain::status::User;
use lcs_layers::users::{deliver, Account, Accounts, Recipients, Who};
use lcs_layers::Result;

use crate::directory::{dn, guid, pol, APPLY, CHILD, DOMAIN, GROUP, PARENT};
use crate::{assert_has, summary, Lab};

const ANN: u32 = 70001;
const BEN: u32 = 70002;
const LOCAL: u32 = 1000;
const SUPPORT: &str = "OU=Support,DC=corp,DC=example";
const POL: &str = r"User\Registry.pol";
const XML: &str = r"User\Preferences\Registry\Registry.xml";

/// Only Ann is in the group `staff`.
struct Everybody;

impl Accounts for Everybody {
    fn local(&self) -> Result<Vec<u32>> {
        Ok(vec![LOCAL, ANN, BEN])
    }

    fn account(&self, uid: u32) -> Result<Option<Account>> {
        let groups = Vec::from_iter((uid == ANN).then_some(50));
        Ok(Some(Account { gid: uid, groups }))
    }

    fn id(&self, who: &Who) -> Result<Option<u32>> {
        Ok((*who == Who::Group("staff".into())).then_some(50))
    }
}

impl Lab {
    fn log_in(&self, users: &[(u32, &str)]) -> String {
        let user = |&(uid, name): &(u32, &str)| User {
            uid,
            name: name.into(),
        };
        summary(&self.run(
            self.options(),
            false,
            &Vec::from_iter(users.iter().map(user)),
        ))
    }

    /// What Ann, Ben and a local user read.
    fn seen(&self, name: &str) -> String {
        let done = deliver(&self.registry, &Everybody, Recipients::All).unwrap();
        assert!(done.faults.is_empty(), "{:?}", done.faults);
        let read = |uid| self.text(&format!(r"Users\S-1-22-1-{uid}\Software\Lab"), name);
        [ANN, BEN, LOCAL]
            .map(|uid| read(uid).unwrap_or("-".into()))
            .join(" ")
    }
}

/// Ann has A over B, and Ben B over A.
fn logged_in() -> Lab {
    let lab = Lab::new();
    lab.edit().set(SUPPORT, "objectClass", "top");
    lab.edit().account("ann", PARENT, GROUP);
    lab.edit().account("ben", SUPPORT, "S-1-5-21-1-2-3-513");
    lab.edit().link(PARENT, &[("A", 0), ("B", 0)]);
    lab.edit().link(SUPPORT, &[("B", 0), ("A", 0)]);
    lab.log_in(&[(ANN, "ann@corp.example")]);
    lab.log_in(&[(BEN, r"CORP\ben")]);
    lab
}

#[test]
fn each_user_has_their_own_order_and_a_gpo_is_fetched_once_for_all() {
    let lab = logged_in();
    assert_eq!(lab.seen("Winner"), "A B -");
    assert_eq!(lab.edit().asked, ["gpt.ini", "registry.pol"].repeat(2));
    assert_eq!(lab.get("Winner"), None);
}

#[test]
fn a_gpo_of_the_machine_gives_its_users_nothing() {
    let lab = logged_in();
    lab.edit().link(CHILD, &[("C", 0)]);
    lab.sync();
    assert_eq!(
        (lab.get("Winner").unwrap(), lab.seen("Winner")),
        ("C".into(), "A B -".into())
    );
}

#[test]
fn users_share_a_layer_and_a_sync_of_one_leaves_the_others_copy() {
    let lab = logged_in();
    lab.edit().link(DOMAIN, &[("C", 0)]);
    let version = |text| {
        let values = [
            [r"Software\Lab", "**soft.C", text],
            ["Software", "**DeleteKeys", "X;Y"],
            [r"Software\X", "**delvals.", " "],
        ];
        pol(&values)
    };
    lab.edit().write("C", POL, version("old"));
    lab.log_in(&[(ANN, "ann"), (BEN, "CORP+ben")]);
    assert_eq!(lab.registry.layers().unwrap().len(), 1 + 5);
    lab.edit().write("C", POL, version("new"));
    assert_eq!(lab.log_in(&[(ANN, "ann")]), r#"updated "C" for users"#);
    assert_eq!(lab.seen("C"), "new old -");
    let commits = lab.commits();
    assert_eq!(
        (lab.log_in(&[(ANN, "ann")]), lab.commits()),
        ("".into(), commits)
    );
}

#[test]
fn filtering_and_a_disabled_half_go_by_the_user() {
    let lab = logged_in();
    lab.edit()
        .filter("A", &format!("(OD;;{APPLY};{GROUP})(A;;RPCR;;;AU)"));
    lab.log_in(&[(ANN, "ann"), (BEN, "ben")]);
    assert_eq!(lab.seen("Winner"), "B B -");
    lab.edit().set(&dn("B"), "flags", "1");
    lab.log_in(&[(ANN, "ann"), (BEN, "ben")]);
    assert_eq!(lab.seen("Winner"), "- A -");
}

#[test]
fn a_damaged_gpo_fails_only_those_whom_it_applies_to() {
    let lab = logged_in();
    lab.edit().link(PARENT, &[("C", 0)]);
    lab.edit().write("C", POL, "damaged");
    lab.edit().link(SUPPORT, &[("A", 0)]);
    assert_has(lab.log_in(&[(ANN, "ann"), (BEN, "ben")]), "the GPO \"C\"");
    assert_eq!(lab.seen("Winner"), "A A -");
    assert!(lab.registry.layer(&format!("{}-user-1", guid("B"))).is_ok());
}

#[test]
fn a_namesake_from_another_domain_gets_nothing() {
    let lab = logged_in();
    for name in ["ann@other.example", r"OTHER\ann"] {
        assert_has(
            lab.log_in(&[(LOCAL, name)]),
            "only for those of corp.example",
        );
    }
    assert_eq!(lab.log_in(&[(LOCAL, "a*")]), "");
    assert_eq!(lab.seen("Winner"), "A B -");
}

#[test]
fn a_user_who_is_deleted_or_forgotten_loses_their_policy() {
    let lab = logged_in();
    lab.edit().objects.remove(&format!("CN=ann,{PARENT}"));
    assert_has(lab.log_in(&[(ANN, "ann")]), "removed");
    assert_eq!(lab.seen("Winner"), "- B -");
    assert_eq!(
        lcs_domain::Status::read(lab.folder.path())
            .unwrap()
            .users
            .len(),
        1
    );
    lab.options().forget(Some(BEN)).unwrap();
    assert_eq!(
        (lab.seen("Winner"), lab.registry.layers().unwrap().len()),
        ("- - -".into(), 1)
    );
}

#[test]
fn an_item_for_the_machine_or_for_a_group_reaches_only_the_user() {
    let lab = logged_in();
    let item = |hive: &str, name: &str, filters: &str| {
        format!(
            r#"<Registry><Properties hive="{hive}" key="Software\Lab" name="{name}" type="REG_SZ" value="x"/>
            <Filters>{filters}</Filters></Registry>"#
        )
    };
    let staff = r#"<FilterGroup bool="AND" not="0" name="staff" userContext="1"/>"#;
    let items =
        item("HKEY_LOCAL_MACHINE", "Machine", "") + &item("HKEY_CURRENT_USER", "Staff", staff);
    lab.edit().write(
        "A",
        XML,
        format!("<RegistrySettings>{items}</RegistrySettings>"),
    );
    lab.log_in(&[(BEN, "ben")]);
    assert_eq!([lab.seen("Machine"), lab.seen("Staff")], ["- x -", "- - -"]);
    lab.log_in(&[(ANN, "ann")]);
    assert_eq!(
        (lab.seen("Staff"), lab.get("Machine")),
        ("x - -".into(), None)
    );
}

#[test]
fn whatever_the_unprivileged_side_answers_a_user_half_stays_with_its_user() {
    let lab = logged_in();
    let ann = User {
        uid: ANN,
        name: "ann".into(),
    };
    let ask = |request, cache: &std::path::Path| {
        let mut answer = lab.ask(request, cache)?;
        let steps = &mut answer.user_halves.get_mut(&guid("A")).unwrap().steps;
        for key in [
            r"Machine\Software\Lab".to_owned(),
            format!(r"Users\S-1-22-1-{BEN}\Software\Lab"),
            format!(r"Machine\System\UserPolicy\S-1-22-1-{BEN}\Software\Lab"),
            r"Machine\System\UserPolicy\all/Software\Lab".to_owned(),
        ] {
            let (name, data) = ("Stray".into(), b"x\0".into());
            steps.push(Action::Open(key));
            steps.push(Action::Set {
                name,
                kind: 1,
                data,
                if_missing: false,
            });
        }
        steps.push(Action::DeleteKey(r"Machine\System\UserPolicy\all".into()));
        Ok(answer)
    };
    let outcome = lab.options().run(false, &[ann], ask).unwrap();
    assert_eq!(outcome.failure, None);
    assert_eq!(
        (lab.seen("Stray"), lab.get("Stray")),
        ("- - -".into(), None)
    );
    assert_eq!(lab.seen("Winner"), "A B -");
}
