// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Reading policies back, from one layer and from what is in force.

use lcs_client::Access;
use lcs_layers::users::{self, NameService, Recipients};
use lcs_templates::{Answer, Source, Templates};

use crate::editor::{folder, Editor, APP};

#[test]
fn what_is_in_force_follows_the_layers() {
    let editor = Editor::example();
    for line in [
        "low1 enable Bare",
        "low1 enable Switch",
        "low1 enable Sites a b",
    ] {
        editor.run(line);
    }
    for line in ["high2 disable Bare", "high2 disable Sites"] {
        editor.run(line);
    }
    let listed = [
        "Bare disabled high2",
        "Sites disabled high2",
        "Switch enabled low1",
    ];
    assert_eq!(editor.list(None), listed);
    editor.registry.set_layer_enabled("high2", false).unwrap();
    let listed = [
        "Bare enabled low1",
        "Sites enabled low1",
        "Switch enabled low1",
    ];
    assert_eq!(editor.list(None), listed);
    assert_eq!(
        editor.list(Some("high2")),
        ["Bare disabled high2", "Sites disabled high2"]
    );
}

#[test]
fn a_list_in_force_has_the_items_of_every_layer_that_shows() {
    let editor = Editor::example();
    let items = |id: &str| {
        let settings = editor.listing(None).settings.into_iter();
        Vec::from_iter(settings.filter_map(|it| it.answers.get(id).cloned()))
    };
    let list = |text: &str| [Answer::Items(text.split(' ').map(Into::into).collect())];
    editor.run("low1 enable Names a");
    editor.run("high2 enable Names b");
    assert_eq!(editor.list(None), ["Names enabled high2,low1"]);
    assert_eq!(items("Name"), list("a b"));
    editor.run("low1 enable Sites k j i h g f e d c b a");
    assert_eq!(items("Site"), list("k j i h g f e d c b a"));
    editor.run("high2 enable Sites z");
    assert_eq!(items("Site"), list("z"));
}

#[test]
fn a_hidden_key_or_a_blanket_takes_a_policy_out_of_force() {
    let editor = Editor::example();
    editor.run("low1 enable Proxy Host=p");
    editor.run("low1 enable Bare");
    editor.import_reg("high2", "[-APP\\Proxy]");
    let key = editor
        .registry
        .in_layer("high2")
        .open(APP, Access::SET_VALUE);
    key.unwrap().set_blanket(true).unwrap();
    assert_eq!(
        editor.list(None),
        ["other Blanket high2", "other Hidden high2"]
    );
}

#[test]
fn entries_that_are_neither_state_are_partial_and_those_of_no_template_are_apart() {
    let editor = Editor::example();
    let lines = "[APP]\n\"Bare\"=dword:2\n\"Switch\"=\"on\"\n\"Dark\"=dword:1\n\"Gone\"=-\n\
                 [APP\\Proxy]\n\"Port\"=dword:50";
    editor.import_reg("site", lines);
    let listed = [
        "Bare partial site",
        "Proxy partial site",
        "Switch partial site",
        "other Dark site",
        "other Gone site",
    ];
    assert_eq!(editor.list(Some("site")), listed);
    assert_eq!(
        editor.listing(None).settings[1].answers["Port"],
        Answer::Number(80)
    );
}

#[test]
fn an_option_that_an_older_template_lacked_does_not_make_a_policy_partial() {
    let editor = Editor::example();
    editor.import_reg("on", "[APP\\Proxy]\n\"Host\"=\"p\"");
    editor.import_reg("off", "[APP\\Proxy]\n\"Host\"=-");
    assert_eq!(editor.list(Some("on")), ["Proxy enabled on"]);
    assert_eq!(editor.list(Some("off")), ["Proxy disabled off"]);
}

#[test]
fn of_base_only_keys_for_policies_are_listed_apart() {
    let editor = Editor::example();
    editor.import_reg(
        "base",
        "[APP\\Deep]\n\"A\"=\"\"\n[HKLM\\Software\\Own]\n\"B\"=\"\"",
    );
    editor.import_reg("site", "[HKLM\\Software\\Own]\n\"C\"=\"\"");
    assert_eq!(editor.list(None), ["other C site", "other A base"]);
}

#[test]
fn entries_in_a_profile_are_its_users_unless_they_are_copies() {
    let editor = Editor::example();
    let profile = editor
        .registry
        .open("CurrentUser", Access::QUERY_VALUE)
        .unwrap();
    let profile = profile.identity().unwrap().path;
    editor.import_reg("site1", "[HKCU\\Software\\Policies\\App]\n\"Dark\"=dword:1");
    let listed = [format!(
        "Theme enabled site1 @{}",
        &profile["Users\\".len()..]
    )];
    assert_eq!(editor.list(Some("site1")), listed);
    assert_eq!(editor.list(None), listed);
    let refusal = editor.attempt("site1 enable Theme").unwrap_err();
    assert!(refusal.message.contains("entries of its own"), "{refusal}");

    editor.registry.delete_layer("site1").unwrap();
    editor.run("staff enable Theme");
    users::deliver(&editor.registry, &NameService, Recipients::All).unwrap();
    let key = editor
        .registry
        .open(&APP.replace("Machine", &profile), Access::QUERY_VALUE);
    assert_eq!(key.unwrap().query("Dark").unwrap().layer, "staff");
    for layer in [Some("staff"), None] {
        assert_eq!(editor.list(layer), ["Theme enabled staff @all"]);
    }
}

#[test]
fn a_value_has_the_title_of_the_policy_of_its_class_that_writes_it() {
    let source = Source {
        folders: vec![folder("tests/example")],
        languages: Vec::new(),
    };
    let title = |key: &str, name| {
        let templates = Templates::load_for(&source, [key]);
        templates.covering(key, name).map(|it| it.title.to_string())
    };
    let sites = format!(r"{APP}\SITES");
    assert_eq!(title(APP, "bare").unwrap(), "Work offline");
    assert_eq!(title(&sites, "3").unwrap(), "Block sites");
    assert_eq!(title(&sites, "Locked").unwrap(), "Lock the sites");
    assert_eq!([title(&sites, "x"), title(APP, "Dark")], [None, None]);
    for top in [r"Users\S-1-5-18", r"Machine\System\UserPolicy\all"] {
        assert_eq!(
            title(&APP.replace("Machine", top), "Dark").unwrap(),
            "Dark theme"
        );
    }
    assert!(Templates::load_for(&source, [r"Machine\Unrelated"])
        .policies()
        .is_empty());
}
