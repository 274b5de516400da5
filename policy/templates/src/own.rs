// SPDX-License-Identifier: GPL-2.0 OR MIT
//! Our own templates, made from what the appliers say of their settings.

use std::collections::{BTreeMap, HashSet};

use lcs_apply::{Appliers, Outline, Takes};
use lcs_data::name;

const SCHEMA: &str = "http://schemas.microsoft.com/GroupPolicy/2006/07/PolicyDefinitions";
const NAMESPACE: &str = "LCS.Policies";
const ABOUT: &str = "Settings for Linux machines that run LCS. For Chrome, Chromium, Edge, Brave, \
    Firefox and Thunderbird, use their makers' templates: LCS reads the same keys as they do on Windows.";
/// Of a text, and of all lines of a list together.
const LONGEST: usize = 16_384;

/// The ADMX and ADML files for `appliers`, by their paths below a folder of templates.
pub fn files(appliers: &Appliers) -> BTreeMap<String, String> {
    let mut top = Template::default();
    let product = top.string("product", "Linux with LCS");
    let [title, about] = [("category", "Linux"), ("about", ABOUT)].map(|it| top.string(it.0, it.1));
    let body = format!(
        r#"  <supportedOn>
    <definitions>
      <definition name="LCS" displayName="{product}"/>
    </definitions>
  </supportedOn>
  <categories>
    <category name="Linux" displayName="{title}" explainText="{about}"/>
  </categories>
"#
    );
    let mut files = BTreeMap::from(top.finish("lcs", &binding("target", "lcs", NAMESPACE), &body));
    let mut prefixes = HashSet::from(["lcs".to_owned()]);
    for (applier, outlines) in appliers.outlines() {
        let (mut template, mut names) = (Template::default(), HashSet::new());
        let policy = |it: &Outline| template.policy(&identifier(&it.name, &mut names), it);
        let policies: String = outlines.iter().filter_map(policy).collect();
        if policies.is_empty() {
            continue;
        }
        let title = template.string("category", applier);
        let body = format!(
            r#"  <categories>
    <category name="Settings" displayName="{title}">
      <parentCategory ref="lcs:Linux"/>
    </category>
  </categories>
  <policies>
{policies}  </policies>
"#
        );
        let prefix = identifier(applier, &mut prefixes);
        let bindings = binding("target", &prefix, &format!("{NAMESPACE}.{prefix}"))
            + &binding("using", "lcs", NAMESPACE);
        files.extend(template.finish(&format!("lcs-{prefix}"), &bindings, &body));
    }
    files
}

fn binding(tag: &str, prefix: &str, namespace: &str) -> String {
    format!("    <{tag} prefix=\"{prefix}\" namespace=\"{namespace}\"/>\n")
}

/// The schema allows only letters, digits and `_` in a name.
fn identifier(text: &str, taken: &mut HashSet<String>) -> String {
    let mut name = text.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    while name.is_empty() || !taken.insert(name.to_ascii_lowercase()) {
        name.push('_');
    }
    name
}

/// XML cannot hold most control characters at all, so those are spelled out.
fn escape(text: &str) -> String {
    let one = |c: char| match c {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        '\n' => "&#10;".to_owned(),
        '\u{fffe}' | '\u{ffff}' => c.escape_unicode().to_string(),
        _ if c.is_control() => c.escape_unicode().to_string(),
        _ => c.to_string(),
    };
    text.chars().map(one).collect()
}

/// The tables of an ADML file, while its ADMX file is written.
#[derive(Default)]
struct Template {
    strings: String,
    presentations: String,
    /// The ID of the string for each word of a choice.
    words: BTreeMap<String, String>,
}

impl Template {
    /// Gives the reference to it.
    fn string(&mut self, id: &str, text: &str) -> String {
        self.strings += &format!("      <string id=\"{id}\">{}</string>\n", escape(text));
        format!("$(string.{id})")
    }

    fn item(&mut self, word: &str) -> String {
        if !self.words.contains_key(word) {
            let reference = self.string(&format!("word_{}", self.words.len()), word);
            self.words.insert(word.to_owned(), reference);
        }
        let (title, word) = (&self.words[word], escape(word));
        format!("\n          <item displayName=\"{title}\"><value><string>{word}</string></value></item>")
    }

    /// `None` for a key that is not in `Machine`, which no template can name.
    fn policy(&mut self, id: &str, outline: &Outline) -> Option<String> {
        let key = escape(&name::to_windows(&name::below(&outline.key, "Machine")?));
        let value = format!("valueName=\"{}\"", escape(&outline.value));
        let one = format!("id=\"Value\" {value} required=\"true\"");
        let control = |tag: &str, label: &str| format!("<{tag} refId=\"Value\">{label}</{tag}>");
        let (option, effect) = match &outline.takes {
            Takes::Switch => (None, "Enabled turns it on, and Disabled turns it off."),
            takes => {
                let option = match takes {
                    Takes::Choice(words) => {
                        let items: String = words.iter().map(|it| self.item(it)).collect();
                        let element = format!("<enum {one}>{items}\n        </enum>");
                        (
                            element,
                            r#"<dropdownList refId="Value" noSort="true">Value</dropdownList>"#
                                .into(),
                        )
                    }
                    Takes::Number => (
                        format!("<decimal {one} maxValue=\"{}\"/>", i32::MAX),
                        control("decimalTextBox", "Value"),
                    ),
                    Takes::Lines => (
                        format!("<multiText {one} maxLength=\"{LONGEST}\"/>"),
                        control("multiTextBox", "Lines"),
                    ),
                    Takes::Pairs => (
                        format!(
                            r#"<list id="Value" key="{key}" explicitValue="true" additive="true"/>"#
                        ),
                        control("listBox", "Names and values"),
                    ),
                    _ => (
                        format!("<text {one} maxLength=\"{LONGEST}\"/>"),
                        control("textBox", "<label>Value</label>"),
                    ),
                };
                (
                    Some(option),
                    "Disabled takes away what weaker policies set here.",
                )
            }
        };
        let title = self.string(&format!("title_{id}"), &outline.title);
        let about = self.string(
            &format!("about_{id}"),
            &format!("{}\n\n{effect}", outline.about),
        );
        let class = if outline.for_users { "Both" } else { "Machine" };
        let (attribute, content) = match option {
            Some((element, control)) => {
                self.presentations +=
                    &format!("      <presentation id=\"{id}\">{control}</presentation>\n");
                let content = format!("<elements>\n        {element}\n      </elements>");
                (format!("presentation=\"$(presentation.{id})\""), content)
            }
            None => {
                let content = r#"<enabledValue><decimal value="1"/></enabledValue>
      <disabledValue><decimal value="0"/></disabledValue>"#;
                (value, content.to_owned())
            }
        };
        Some(format!(
            r#"    <policy name="{id}" class="{class}" displayName="{title}" explainText="{about}" key="{key}" {attribute}>
      <parentCategory ref="Settings"/>
      <supportedOn ref="lcs:LCS"/>
      {content}
    </policy>
"#
        ))
    }

    fn finish(self, stem: &str, bindings: &str, body: &str) -> [(String, String); 2] {
        let document = |root: &str, content: String| {
            format!(
                r#"<?xml version="1.0" encoding="utf-8"?>
<!-- SPDX-License-Identifier: GPL-2.0 OR MIT -->
<!-- Written by `regctl policy templates` from the appliers' definitions. -->
<{root} xmlns="{SCHEMA}" revision="1.0" schemaVersion="1.0">
{content}</{root}>
"#
            )
        };
        let table = |tag: &str, rows: &str| match rows {
            "" => String::new(),
            rows => format!("    <{tag}>\n{rows}    </{tag}>\n"),
        };
        let admx = format!(
            "  <policyNamespaces>\n{bindings}  </policyNamespaces>\n  \
             <resources minRequiredRevision=\"1.0\"/>\n{body}"
        );
        let adml = format!(
            "  <displayName>{stem}</displayName>\n  <description>Policy for Linux</description>\n  \
             <resources>\n{}{}  </resources>\n",
            table("stringTable", &self.strings),
            table("presentationTable", &self.presentations)
        );
        [
            (format!("{stem}.admx"), document("policyDefinitions", admx)),
            (
                format!("en-US/{stem}.adml"),
                document("policyDefinitionResources", adml),
            ),
        ]
    }
}
