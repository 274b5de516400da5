// SPDX-License-Identifier: GPL-2.0 OR MIT
import { useState } from "react";
import type { Key } from "react-aria-components";
import { go, keyAddress } from "../address";
import { useQuery } from "../live";
import { Outline, OutlineItem } from "../parts/Outline";
import type { Subkeys } from "../replies";
import { count, lineage } from "../words";

const STEP = 200;
/** Starts the ID of the item that shows more of a key's subkeys. No path starts so. */
const MORE = "\\";

interface Props {
  parent: string;
  open: Set<Key>;
  limits: Map<string, number>;
  chosen: string;
}

function Branches({ parent, open, limits, chosen }: Props) {
  const also = chosen.startsWith(`${parent}\\`) ? chosen.slice(parent.length + 1).split("\\")[0] : undefined;
  const { data, failure } = useQuery<Subkeys>("subkeys", {
    key: parent,
    limit: limits.get(parent) ?? STEP,
    also,
  });
  if (!data) {
    return failure?.status === 403 && <OutlineItem id={MORE + parent} title="You may not list this key" />;
  }
  const left = data.total - data.rows.length;
  return (
    <>
      {data.rows.map(({ name, note, isParent }) => {
        const path = parent ? `${parent}\\${name}` : name;
        return (
          <OutlineItem key={path} id={path} title={name} {...{ note, isParent }}>
            {isParent && open.has(path) && <Branches parent={path} {...{ open, limits, chosen }} />}
          </OutlineItem>
        );
      })}
      {left > 0 && <OutlineItem id={MORE + parent} title="Show more" note={count(left, "key")} />}
    </>
  );
}

export function KeyTree({ chosen }: { chosen: string }) {
  const [limits, setLimits] = useState(new Map<string, number>());
  function choose(id: string) {
    const parent = id.slice(MORE.length);
    if (id.startsWith(MORE)) {
      setLimits(new Map(limits).set(parent, (limits.get(parent) ?? STEP) + STEP));
    } else {
      go(keyAddress(id));
    }
  }
  return (
    <Outline label="Keys" chosen={chosen} leadingThere={lineage(chosen)} onChoose={choose}>
      {(open) => <Branches parent="" {...{ open, limits, chosen }} />}
    </Outline>
  );
}
