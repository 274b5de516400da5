// SPDX-License-Identifier: GPL-2.0 OR MIT
//! A domain in memory. Its GPOs go by their titles.

use std::collections::{BTreeMap, BTreeSet};

use kacs::Sid;
use lcs_domain::fetch::{Controller, Entry, Listing, Locality};
use lcs_layers::{Error, ErrorKind, Result};

pub const SITE: &str = "CN=Branch,CN=Sites,CN=Configuration,DC=corp,DC=example";
pub const DOMAIN: &str = "DC=corp,DC=example";
pub const PARENT: &str = "OU=Parent,DC=corp,DC=example";
pub const CHILD: &str = r"OU=Child\, OU=Inc.,OU=Parent,DC=corp,DC=example";
pub const GROUP: &str = "S-1-5-21-1-2-3-2000";
pub const APPLY: &str = "CR;edacfd8f-ffb3-11d1-b41d-00a0c968f939;";
pub const DISABLED: u32 = 1;
pub const ENFORCED: u32 = 2;

#[derive(Default)]
pub struct Directory {
    pub objects: BTreeMap<String, Entry>,
    /// By their paths in the share, in lower case.
    pub files: BTreeMap<String, Vec<u8>>,
    /// Each file that was asked for.
    pub asked: Vec<String>,
    /// The connection is lost after so many more calls.
    pub calls_left: Option<usize>,
}

pub fn guid(title: &str) -> String {
    let digits = hex::encode_upper(format!("{title:_<6.6}"));
    format!("{{00000000-0000-0000-0000-{digits}}}")
}

pub fn dn(title: &str) -> String {
    format!("CN={},CN=Policies,CN=System,{DOMAIN}", guid(title))
}

fn path(title: &str, file: &str) -> String {
    format!(r"corp.example\policies\{}\{file}", guid(title)).to_lowercase()
}

/// A `registry.pol` of text values, each with its key, its name and its data. But `**SecureKey`
/// is a dword, and a default value is a link.
pub fn pol(values: &[[&str; 3]]) -> Vec<u8> {
    let wide = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let mut bytes = b"PReg\x01\0\0\0".to_vec();
    for [key, name, text] in values {
        let data = wide(&format!("{text}\0"));
        let kind = match *name {
            "**SecureKey" => '\x04',
            "" => '\x06',
            _ => '\x01',
        };
        bytes.extend(wide(&format!("[{key}\0;{name}\0;{kind}\0;")));
        bytes.extend((data.len() as u32).to_le_bytes());
        bytes.extend([wide(";"), data, wide("]")].concat());
    }
    bytes
}

impl Directory {
    /// The machine is in `CHILD` and in `GROUP`.
    pub fn new() -> Self {
        let mut new = Self::default();
        new.set("", "defaultNamingContext", DOMAIN);
        new.set(
            "",
            "configurationNamingContext",
            format!("CN=Configuration,{DOMAIN}"),
        );
        for container in [SITE, DOMAIN, PARENT, CHILD] {
            new.set(container, "objectClass", "top");
        }
        new.account("PC$", CHILD, GROUP);
        new
    }

    pub fn account(&mut self, name: &str, container: &str, group: &str) {
        let dn = format!("CN={name},{container}");
        let own = format!("S-1-5-21-1-2-3-{}", 1000 + self.objects.len());
        self.set(&dn, "sAMAccountName", name);
        self.set(&dn, "objectSid", own.parse::<Sid>().unwrap().as_bytes());
        self.set(&dn, "tokenGroups", group.parse::<Sid>().unwrap().as_bytes());
    }

    pub fn set(&mut self, dn: &str, attribute: &str, value: impl AsRef<[u8]>) {
        let entry = self.objects.entry(dn.into()).or_default();
        entry.dn = dn.into();
        (entry.attributes).insert(attribute.to_lowercase(), vec![value.as_ref().into()]);
    }

    pub fn unset(&mut self, dn: &str, attribute: &str) {
        let entry = self.objects.get_mut(dn).unwrap();
        entry.attributes.remove(&attribute.to_lowercase());
    }

    /// Gives `container` these links, as an editor lists them: link order 1 first. A GPO that is new
    /// sets `Winner` to its title, in both halves.
    pub fn link(&mut self, container: &str, links: &[(&str, u32)]) {
        let mut text = String::new();
        for (title, options) in links {
            text.insert_str(
                0,
                &format!("[LDAP://{};{options}]", dn(title).to_lowercase()),
            );
            if !self.objects.contains_key(&dn(title)) {
                self.create(title);
            }
        }
        self.set(container, "gPLink", text + " ");
    }

    fn create(&mut self, title: &str) {
        let folder = format!(
            r"\\corp.example\SysVol\corp.example\Policies\{}",
            guid(title)
        );
        self.set(&dn(title), "displayName", title);
        self.set(&dn(title), "gPCFunctionalityVersion", "2");
        self.set(&dn(title), "gPCFileSysPath", folder);
        self.filter(title, &format!("(A;;RP;;;AU)(OA;;{APPLY};AU)"));
        for file in [r"Machine\Registry.pol", r"User\Registry.pol"] {
            self.write(title, file, pol(&[[r"Software\Lab", "Winner", title]]));
        }
    }

    pub fn filter(&mut self, title: &str, rules: &str) {
        let parsed = sddl::Dialect::default().parse(&format!("O:BAG:BAD:{rules}"));
        self.set(
            &dn(title),
            "nTSecurityDescriptor",
            parsed.unwrap().descriptor.as_bytes(),
        );
    }

    /// Changes a file, and raises the version of both halves.
    pub fn write(&mut self, title: &str, file: &str, content: impl Into<Vec<u8>>) {
        self.put(title, file, content);
        let former = self.objects[&dn(title)].attributes.get("versionnumber");
        let former = former.map_or(0, |it| String::from_utf8_lossy(&it[0]).parse().unwrap());
        let version: u32 = former + 0x10001;
        self.set(&dn(title), "versionNumber", version.to_string());
        self.put(
            title,
            "GPT.INI",
            format!("[General]\r\nVersion={version}\r\n"),
        );
    }

    pub fn put(&mut self, title: &str, file: &str, content: impl Into<Vec<u8>>) {
        self.files.insert(path(title, file), content.into());
    }

    fn answer<T>(&mut self, answer: T) -> Result<T> {
        if let Some(left) = &mut self.calls_left {
            let lost = Error::new(ErrorKind::Unavailable, "the connection is lost");
            *left = left.checked_sub(1).ok_or(lost)?;
        }
        Ok(answer)
    }
}

impl Controller for Directory {
    fn locality(&mut self) -> Result<Locality> {
        let (site, short_name) = ("Branch".into(), "CORP".into());
        self.answer(Locality { site, short_name })
    }

    fn search(&mut self, base: &str, deep: bool, filter: &str, _: &[&str]) -> Result<Vec<Entry>> {
        let matches = |it: &&Entry| match it.attributes.get("samaccountname") {
            _ if !deep => it.dn == base,
            Some(name) => filter
                .replace('\\', "")
                .contains(&format!("={})", hex::encode(&name[0]))),
            None => it.dn.get(3..41).is_some_and(|guid| filter.contains(guid)),
        };
        self.answer(self.objects.values().filter(matches).cloned().collect())
    }

    fn folder(&mut self, _: &str, path: &str) -> Result<Option<Listing>> {
        let start = path.to_lowercase() + "\\";
        let below = self.files.keys().filter_map(|it| it.strip_prefix(&start));
        let first = |it: &str| match it.split_once('\\') {
            Some((folder, _)) => (folder.into(), None),
            None => (
                it.into(),
                Some(self.files[&format!("{start}{it}")].len() as u64),
            ),
        };
        let names = BTreeSet::from_iter(below.map(first));
        self.answer((!names.is_empty()).then(|| names.into_iter().collect()))
    }

    fn file(&mut self, _: &str, path: &str, _: u64) -> Result<Option<Vec<u8>>> {
        self.asked
            .extend(path.rsplit('\\').next().map(str::to_lowercase));
        self.answer(self.files.get(&path.to_lowercase()).cloned())
    }
}
