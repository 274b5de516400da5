// SPDX-License-Identifier: GPL-2.0 OR MIT
import { Button } from "react-aria-components";
import { useQuery } from "../live";
import { openDialog } from "../parts/Dialogs";
import { Panel } from "../parts/Panel";
import { Loaded, Tag } from "../parts/States";
import type { Policy, Setting } from "../replies";
import { valueName, visible, visibleLines } from "../words";
import { PolicyDialog } from "./PolicyDialog";
import { SettingText } from "./SettingText";

const FOR = { machine: "The machine", user: "Users", both: "The machine, or users" };

export function PolicyPanel({ id, inForce, closed }: { id: string; inForce: Setting[]; closed: string }) {
  const result = useQuery<Policy>("policy", { id });
  return (
    <Panel title={visible(result.data?.title ?? id)} closed={closed}>
      <Loaded result={result}>
        {(policy) => (
          <>
            {policy.stored.length === 0 && <p className="headline">No layer configures this policy.</p>}
            <ol className="stack" aria-label="Layers, the highest first">
              {policy.stored.map((stored) => {
                const layer = stored.layers[0] ?? "";
                const wins = inForce.some((it) => it.users === stored.users && it.layers.includes(layer));
                return (
                  <li key={`${layer} ${stored.users}`} className={wins ? "wins" : undefined}>
                    <div className="stack-head">
                      <strong>{visible(layer)}</strong>
                      {wins ? <Tag tone="good">in force</Tag> : <Tag>not in force</Tag>}
                    </div>
                    <SettingText setting={stored} />
                    <div className="actions small">
                      <Button
                        aria-label={`Edit in ${visible(layer)}`}
                        onPress={() => openDialog(<PolicyDialog {...{ policy, stored }} />)}
                      >
                        Edit
                      </Button>
                    </div>
                  </li>
                );
              })}
            </ol>
            <div className="actions">
              <Button className="primary" onPress={() => openDialog(<PolicyDialog policy={policy} />)}>
                Configure in a layer
              </Button>
            </div>
            {policy.explanation && <h3>Explanation</h3>}
            <p className="lines">{visibleLines(policy.explanation.trim())}</p>
            <dl>
              <dt>ID</dt>
              <dd className="code">{visible(policy.id)}</dd>
              <dt>For</dt>
              <dd>{FOR[policy.class]}</dd>
              <dt>Supported on</dt>
              <dd>{visible(policy.supportedOn ?? "The template does not say")}</dd>
              <dt>Applied by</dt>
              <dd>
                {policy.appliers.join(", ") || "No applier: only a program that reads the registry obeys it"}
              </dd>
              <dt>Writes</dt>
              <dd className="code lines">
                {policy.places
                  .map(([key, name]) => `${visible(key)}: ${name === null ? "a list" : valueName(name)}`)
                  .join("\n")}
              </dd>
            </dl>
          </>
        )}
      </Loaded>
    </Panel>
  );
}
