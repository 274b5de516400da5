// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A whole `regctl policy search`, among as many templates as Windows has, and ten times that.

use crate::meter::Meter;
use anyhow::{ensure, Result};
use lcs_client::{Access, Registry};
use std::fs;
use std::process::Command;

const FOLDER: &str = "/run/templates";
const PER_TEMPLATE: usize = 20;

/// An ADMX file and its ADML. Each policy has three options, and an explanation of 600 characters.
fn template(number: usize) -> [String; 2] {
    let (mut policies, mut strings, mut forms) = (String::new(), String::new(), String::new());
    let explanation = "If you enable this policy, the program does as its options say. ".repeat(9);
    for at in 0..PER_TEMPLATE {
        let id = format!("Policy{number}x{at}");
        policies += &format!(
            r#"<policy name="{id}" class="Both" displayName="$(string.{id})" explainText="$(string.{id}Help)"
    presentation="$(presentation.{id})" key="Software\Policies\Program{number}" valueName="{id}">
  <parentCategory ref="Top"/>
  <supportedOn ref="windows:Any"/>
  <enabledValue><decimal value="1"/></enabledValue>
  <disabledValue><decimal value="0"/></disabledValue>
  <elements>
    <text id="Text" valueName="{id}Text"/>
    <decimal id="Number" valueName="{id}Number" maxValue="100"/>
    <enum id="Choice" valueName="{id}Choice">
      <item displayName="$(string.Top)"><value><decimal value="1"/></value></item>
      <item displayName="$(string.{id})"><value><decimal value="2"/></value></item>
    </enum>
  </elements>
</policy>
"#
        );
        strings += &format!(
            r#"<string id="{id}">Setting {at} of program {number}</string>
<string id="{id}Help">{explanation}It is known as word{number}x{at}y.</string>
"#
        );
        forms += &format!(
            r#"<presentation id="{id}">
  <textBox refId="Text"><label>Text</label></textBox>
  <decimalTextBox refId="Number" defaultValue="5">Number</decimalTextBox>
  <dropdownList refId="Choice" defaultItem="0">Choice</dropdownList>
</presentation>
"#
        );
    }
    [
        format!(
            r#"<policyDefinitions>
<policyNamespaces><target prefix="p{number}" namespace="Program{number}"/></policyNamespaces>
<categories><category name="Top" displayName="$(string.Top)"/></categories>
<policies>{policies}</policies></policyDefinitions>"#
        ),
        format!(
            r#"<policyDefinitionResources><resources>
<stringTable><string id="Top">Program {number}</string>{strings}</stringTable>
<presentationTable>{forms}</presentationTable></resources></policyDefinitionResources>"#
        ),
    ]
}

/// Fails unless the command names the first policy, once.
fn regctl(arguments: &[&str]) -> Result<()> {
    let mut command = Command::new("regctl");
    let output = command.args(arguments).env("LCS_ADMX", FOLDER).output()?;
    let said = String::from_utf8(output.stdout)?;
    ensure!(output.status.success() && output.stderr.is_empty());
    ensure!(
        said.matches("Setting 0 of program 0").count() == 1,
        "{said}"
    );
    Ok(())
}

pub fn run(meter: &Meter, registry: &Registry) -> Result<()> {
    meter.count("second", 1_000_000_000);
    let key = r"Machine\Software\Policies\Program0";
    registry
        .create_all(key, Access::ALL)?
        .set("Policy0x0", 1u32)?;
    fs::create_dir_all(format!("{FOLDER}/en-US"))?;
    for (size, count) in [("small", 250), ("large", 2500)] {
        for number in 0..meter.scaled(count) {
            let [admx, adml] = template(number);
            fs::write(format!("{FOLDER}/{number}.admx"), admx)?;
            fs::write(format!("{FOLDER}/en-US/{number}.adml"), adml)?;
        }
        let search = || regctl(&["policy", "search", "word0x0y"]);
        meter.once(&format!("search {size}"), 1, search)?;
        if size == "small" {
            meter.once("titled explain", 1, || {
                regctl(&["explain", key, "Policy0x0"])
            })?;
        }
    }
    Ok(fs::remove_dir_all(FOLDER)?)
}
