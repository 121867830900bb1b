// Changes an element in place to match new HTML, so that focus, selection and open folds survive.

export function morph(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const focused = document.activeElement;
  matchChildren(element, template.content);
  // A browser drops the focus of an element that has been moved.
  if (focused !== document.activeElement && focused?.isConnected) {
    focused.focus({ preventScroll: true });
  }
}

const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;

function matchChildren(parent, model) {
  const spare = new Map();
  for (const child of parent.childNodes) {
    const key = keyOf(child);
    if (!spare.has(key)) spare.set(key, []);
    spare.get(key).push(child);
  }
  const wanted = [...model.childNodes].map((node) => match(spare.get(keyOf(node))?.shift(), node));
  for (const unused of [...spare.values()].flat()) unused.remove();
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function match(node, model) {
  if (!node) return model;
  if (node.isEqualNode(model)) return node;
  if (node.nodeType === Node.ELEMENT_NODE) {
    matchAttributes(node, model);
    matchChildren(node, model);
  } else {
    node.nodeValue = model.nodeValue;
  }
  return node;
}

function matchAttributes(element, model) {
  for (const name of element.getAttributeNames()) {
    if (name !== "open" && !model.hasAttribute(name)) element.removeAttribute(name);
  }
  for (const { name, value } of model.attributes) {
    if (element.getAttribute(name) !== value) element.setAttribute(name, value);
  }
}
