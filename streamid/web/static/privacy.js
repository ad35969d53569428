// Encrypting the store, erasing people, and handing somebody their own data.
import { ask } from "./dialog.js";
import { $, element } from "./dom.js";
import { call, say } from "./server.js";

const counted = (count, one, many) => `${count} ${count === 1 ? one : many}`;

/** `names` is a list, or "all". */
async function eraseWithReceipt(names, question) {
  if (!(await ask(`${question} This cannot be undone.`, "Erase"))) return;
  const copies = await call("users/copies", { names });
  if (!copies) return;
  const listed = copies.slice(0, 4).join(", ") + (copies.length > 4 ? ` and ${copies.length - 4} more` : "");
  const alsoCopies = copies.length > 0 &&
    Boolean(await ask(`Outside the store, streamid wrote ${listed}. Delete those too?`, "Delete them", { dismiss: "Keep them" }));
  const receipt = await call("users/erase", { names, delete_copies: alsoCopies });
  if (!receipt) return;
  const erased = `${counted(receipt.people, "person", "people")} and ${counted(receipt.sittings, "sitting", "sittings")} erased`;
  const left = receipt.left.length ? ` Their data is still in ${receipt.left.join(", ")}.` : "";
  say(`Receipt ${receipt.number}: ${erased}; ${counted(receipt.files_deleted, "other file", "other files")} deleted.${left}`, left ? "" : "done");
}

export const erase = (name) => eraseWithReceipt([name], `Erase ${name} and all their recordings?`);

export async function handOver(name) {
  const data = await call("users/data.zip", { name });
  if (data) element("a", { href: URL.createObjectURL(data), download: "your-data.zip" }).click();
}

export async function refreshStore() {
  const store = await call("store");
  if (store) $("plain-store").hidden = store.encrypted;
}

$("erase-all").onclick = () => eraseWithReceipt("all", "Erase everybody, the log and the desk's lists?");
$("encrypt").onclick = async () => {
  const fields = ["Passphrase", "Once more"].map((label) => ({ label, type: "password" }));
  const mistake = ([first, second]) => (first === second ? "" : "The two passphrases differ.");
  const typed = await ask("A passphrase for the store. Without it, nobody can get the store back.", "Encrypt", { fields, mistake });
  if (typed && (await call("store/encrypt", { passphrase: typed[0] }))) say("The store is encrypted.", "done");
};
