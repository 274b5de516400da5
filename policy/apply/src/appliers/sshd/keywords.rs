// SPDX-License-Identifier: GPL-2.0 OR MIT
//! The keywords of `sshd_config`, as of OpenSSH 10, and how a value becomes their lines.

use lcs_data::Value;

use crate::applier::Checked;
use crate::policy::Typed;
use crate::words::{alternatives, nearest, one_line, plain_name, truth};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// One of these words. With `yes` and `no` among them, 1 and 0 stand for those.
    Choice(&'static str),
    Number,
    Text,
    /// A list is one line, with this between the items.
    Joined(&'static str),
    /// A list is a line for each item, and sshd adds up the lines of all its files.
    Repeated,
}

const KEYWORDS: [(Kind, &str); 16] = [
    (
        Kind::Choice("yes no"),
        "AllowAgentForwarding ChallengeResponseAuthentication DebianBanner DisableForwarding \
         ExposeAuthInfo GSSAPIAuthentication GSSAPICleanupCredentials GSSAPIKeyExchange \
         GSSAPIStoreCredentialsOnRekey GSSAPIStrictAcceptorCheck HostbasedAuthentication \
         HostbasedUsesNameFromPacketOnly IgnoreUserKnownHosts KbdInteractiveAuthentication \
         KerberosAuthentication KerberosGetAFSToken KerberosOrLocalPasswd KerberosTicketCleanup \
         PasswordAuthentication PermitEmptyPasswords PermitTTY PermitUserRC PrintLastLog PrintMotd \
         PubkeyAuthentication RefuseConnection StreamLocalBindUnlink StrictModes TCPKeepAlive \
         UseDNS UsePAM X11Forwarding X11UseLocalhost",
    ),
    (Kind::Choice("any inet inet6"), "AddressFamily"),
    (
        Kind::Choice("yes no all local remote"),
        "AllowStreamLocalForwarding AllowTcpForwarding",
    ),
    (Kind::Choice("yes no delayed"), "Compression"),
    (Kind::Choice("yes no clientspecified"), "GatewayPorts"),
    (Kind::Choice("yes no shosts-only"), "IgnoreRhosts"),
    (
        Kind::Choice("yes no prohibit-password without-password forced-commands-only"),
        "PermitRootLogin",
    ),
    (
        Kind::Choice("yes no point-to-point ethernet"),
        "PermitTunnel",
    ),
    (
        Kind::Choice("QUIET FATAL ERROR INFO VERBOSE DEBUG DEBUG1 DEBUG2 DEBUG3"),
        "LogLevel",
    ),
    (
        Kind::Choice(
            "DAEMON USER AUTH AUTHPRIV LOCAL0 LOCAL1 LOCAL2 LOCAL3 LOCAL4 LOCAL5 LOCAL6 LOCAL7",
        ),
        "SyslogFacility",
    ),
    (
        Kind::Number,
        "ClientAliveCountMax MaxAuthTries MaxSessions RequiredRSASize X11DisplayOffset",
    ),
    (
        Kind::Text,
        "AuthorizedKeysCommand AuthorizedKeysCommandUser AuthorizedPrincipalsCommand \
         AuthorizedPrincipalsCommandUser AuthorizedPrincipalsFile Banner ChrootDirectory \
         ClientAliveInterval FingerprintHash ForceCommand HostKeyAgent IPQoS LoginGraceTime \
         MaxStartups ModuliFile PAMServiceName PerSourceMaxStartups PerSourceNetBlockSize \
         PermitUserEnvironment PidFile Protocol RDomain RekeyLimit RevokedKeys SecurityKeyProvider \
         SshdAuthPath SshdSessionPath StreamLocalBindMask TrustedUserCAKeys \
         UnusedConnectionTimeout VersionAddendum XAuthLocation",
    ),
    (
        Kind::Joined(","),
        "CASignatureAlgorithms Ciphers GSSAPIKexAlgorithms HostbasedAcceptedAlgorithms \
         HostbasedAcceptedKeyTypes HostKeyAlgorithms KexAlgorithms LogVerbose MACs \
         PerSourcePenaltyExemptList PubkeyAcceptedAlgorithms PubkeyAcceptedKeyTypes",
    ),
    (
        Kind::Joined(" "),
        "AuthenticationMethods AuthorizedKeysFile ChannelTimeout PermitListen PermitOpen \
         PerSourcePenalties PubkeyAuthOptions SetEnv",
    ),
    (
        Kind::Repeated,
        "AcceptEnv AllowGroups AllowUsers DenyGroups DenyUsers",
    ),
    (
        Kind::Repeated,
        "HostCertificate HostKey ListenAddress Port Subsystem",
    ),
];

pub(super) fn all() -> impl Iterator<Item = (&'static str, Kind)> {
    let of = |(kind, names): (Kind, &'static str)| names.split(' ').map(move |name| (name, kind));
    KEYWORDS.into_iter().flat_map(of)
}

/// The keyword as the manual spells it, and its kind.
pub(super) fn find(name: &str) -> Option<(&'static str, Kind)> {
    all().find(|(known, _)| known.eq_ignore_ascii_case(name))
}

pub(super) fn unknown(name: &str) -> String {
    format!(
        "sshd has no such keyword{}",
        nearest(name, all().map(|it| it.0))
    )
}

/// One spelling for keywords and words that mean the same.
pub(super) fn canonical(word: &str) -> String {
    let word = word.trim_matches('"').to_ascii_lowercase();
    match &word[..] {
        "challengeresponseauthentication" => "kbdinteractiveauthentication",
        "pubkeyacceptedkeytypes" => "pubkeyacceptedalgorithms",
        "hostbasedacceptedkeytypes" => "hostbasedacceptedalgorithms",
        "without-password" => "prohibit-password",
        "delayed" | "all" => "yes",
        "debug1" => "debug",
        word => word,
    }
    .to_owned()
}

/// Text that sshd reads whole, as arguments of the keyword before it.
pub(super) fn arguments(text: &str) -> Checked<&str> {
    let text = one_line(text)?;
    match text.split([' ', '\t']).any(|word| word.starts_with('#')) {
        true => Err("sshd would take its # for the start of a comment".into()),
        false if text.is_empty() => Err("it is empty".into()),
        false => Ok(text),
    }
}

/// What follows the keyword on each of its lines. A keyword that we do not know is left to sshd.
pub(super) fn lines(name: &str, value: &Value) -> Checked<Vec<String>> {
    match &plain_name(name, "")?.to_ascii_lowercase()[..] {
        "include" => return Err("a policy cannot have sshd read other files".into()),
        "match" => return Err("a Match block is a numbered subkey with a value Criteria".into()),
        _ => {}
    }
    let items = value.items()?;
    let items: Vec<_> = items
        .iter()
        .map(|it| arguments(it))
        .collect::<Checked<_>>()?;
    let line = match (find(name).map_or(Kind::Repeated, |it| it.1), &items[..]) {
        (_, []) => return Err("the list is empty".into()),
        (Kind::Repeated, _) => return Ok(items.into_iter().map(str::to_owned).collect()),
        (Kind::Joined(between), _) => items.join(between),
        (_, [_, _, ..]) => return Err("it takes one value, not a list".into()),
        (Kind::Choice(choices), [text]) => {
            let word = truth(text).map_or(*text, |it| if it { "yes" } else { "no" });
            let choices: Vec<_> = choices.split(' ').collect();
            let found = choices.iter().find(|it| it.eq_ignore_ascii_case(word));
            let refusal = || format!("it takes {}, not {text:?}", alternatives(&choices));
            found.ok_or_else(refusal)?.to_string()
        }
        (Kind::Number, [text]) => match text.parse::<i32>() {
            Ok(number @ 0..) => number.to_string(),
            _ => return Err(format!("it takes a number, not {text:?}")),
        },
        (Kind::Text, [text]) if name.eq_ignore_ascii_case("PermitUserEnvironment") => truth(text)
            .map_or(*text, |it| if it { "yes" } else { "no" })
            .to_owned(),
        (Kind::Text, [text]) => text.to_string(),
    };
    Ok(vec![line])
}
