// SPDX-License-Identifier: GPL-2.0 OR MIT

import { address, keyAddress, type View } from "../address";
import { useQuery } from "../live";
import { PathText } from "../parts/PathText";
import { Empty, Loaded } from "../parts/States";
import { Pager, Table } from "../parts/Table";
import type { Match, Page } from "../replies";
import { lastName, valueName, visible } from "../words";

export function SearchResults({ text, view }: { text: string; view: View }) {
  const result = useQuery<Page<Match>>("search", { text, offset: view.offset });
  return (
    <>
      <div className="heading">
        <h1>Search for “{visible(text)}”</h1>
      </div>
      <Loaded result={result}>
        {(page) =>
          page.total === 0 ? (
            <Empty title="Nothing matches">
              The search looks at the names of keys and values, and at data. * stands for any text.
            </Empty>
          ) : (
            <>
              <Pager page={page} to={(offset) => address("registry", { ...view, offset })} />
              <Table label="Matches" kind="halves" columns={["Name", "Data"]}>
                {page.rows.map(({ key, name, value }) => (
                  <tr key={JSON.stringify([key, name])}>
                    <th scope="row">
                      <a href={keyAddress(key, name)}>
                        {name === null ? visible(lastName(key)) : valueName(name)}
                      </a>
                      <small>
                        <PathText path={key} />
                      </small>
                    </th>
                    <td>{value ? <code>{visible(value.data)}</code> : <i>a key</i>}</td>
                  </tr>
                ))}
              </Table>
            </>
          )
        }
      </Loaded>
    </>
  );
}
