# SPDX-License-Identifier: ((GPL-2.0 WITH Linux-syscall-note) OR MIT)
---
name: lcs
protocol: genetlink
uapi-header: linux/lcs_netlink.h

doc: |
  RSI, through which daemons store the hives of the LCS registry. The kernel
  makes the requests and the daemon, a source, replies. docs/rsi.md defines
  what the bodies hold. The last three operations are no part of RSI: they
  carry the stamped calls of docs/objects.md to services.

definitions:
  -
    type: const
    name: rsi-version
    value: 1
  -
    type: const
    name: rsi-part-max
    doc: The longest body that the kernel puts into one message.
    value: 61440

attribute-sets:
  -
    name: lcs
    attributes:
      -
        name: version
        doc: The version of RSI that the source speaks.
        type: u32
      -
        name: sequence
        doc: No batch that the source has applied had a higher sequence.
        type: u64
      -
        name: hive
        doc: Requests name a hive by its position among these, from 0.
        type: nest
        nested-attributes: hive
        multi-attr: true
      -
        name: id
        doc: Ties a reply to its request, and the parts of each together.
        type: u64
      -
        name: status
        doc: A positive errno. Absent means 0.
        type: u32
      -
        name: body
        doc: The next bytes of the body. Absent means none.
        type: binary
      -
        name: more
        doc: Another part follows.
        type: flag
      -
        name: pad
        type: pad
      -
        name: endpoint
        doc: The number by which callers reach a service.
        type: u32
      -
        name: principal
        doc: In the last part of an answer, binds the caller to this principal.
        type: binary
        checks:
          exact-len: 32
  -
    name: hive
    attributes:
      -
        name: name
        doc: The first component of the hive's paths, in UTF-8.
        type: string
      -
        name: root
        doc: The GUID of its root key. Absent for a new hive.
        type: binary
        checks:
          exact-len: 16
      -
        name: scope
        doc: Makes the hive private to tokens that carry this GUID.
        type: binary
        checks:
          exact-len: 16
      -
        name: read-only
        doc: The kernel refuses writes, and sends no apply.
        type: flag

operations:
  list:
    -
      name: register
      doc: |
        Make this socket the source of some hives. Needs CAP_SYS_ADMIN in the
        initial user namespace. Requests follow the acknowledgement, and then
        a ready event.
      attribute-set: lcs
      do:
        request:
          attributes: [version, sequence, hive]
    -
      name: unregister
      doc: Unload this socket's hives and free their names.
      attribute-set: lcs
      do: {}
    -
      name: ready
      doc: |
        Sent to the source alone, once. With a status of 0 its hives are being
        served; with another they are not, and it is no longer registered.
      attribute-set: lcs
      event:
        attributes: [status]
    -
      name: request
      doc: |
        Sent to the source alone. The parts of one request are adjacent, and
        a part with another id abandons an unfinished one.
      attribute-set: lcs
      event:
        attributes: [id, body, more]
    -
      name: reply
      doc: |
        Answer a request, from the registered socket. Replies may come in any
        order, and their parts may interleave.
      attribute-set: lcs
      do:
        request:
          attributes: [id, status, body, more]
    -
      name: serve
      doc: |
        Make this socket the service at an endpoint, until it is closed. Needs
        CAP_SYS_ADMIN in the initial user namespace, and SeTcbPrivilege.
      attribute-set: lcs
      do:
        request:
          attributes: [endpoint]
    -
      name: call
      doc: |
        Sent to the service alone, in parts as a request is. The body is the
        caller's principal, the endpoint and the payload.
      attribute-set: lcs
      event:
        attributes: [id, body, more]
    -
      name: answer
      doc: |
        Answer a call, from the service's socket. Only a service that
        registered as the bootstrap principal may add a principal.
      attribute-set: lcs
      do:
        request:
          attributes: [id, body, more, principal]
