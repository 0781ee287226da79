const all = selector => document.querySelectorAll(selector);
const PRINTED_WIDTH = 670; // CSS pixels between the margins of A4, which is narrower than Letter

document.querySelector('#unfold').onchange = ({target}) =>
  all('details.code').forEach(cell => cell.open = target.checked);

// A figure opens at its full size, and any click or Escape closes it.
const dialog = document.querySelector('dialog');
dialog.onclick = () => dialog.close();
all('.enlarge').forEach(button => button.onclick = () => {
  const image = button.firstElementChild.cloneNode();
  image.removeAttribute('width');
  dialog.lastElementChild.replaceChildren(image);
  dialog.showModal();
});

// Say where a table is wider than its frame, and let the keyboard scroll it.
function markOverflow(scroll) {
  const hidden = scroll.scrollWidth - scroll.clientWidth;
  scroll.parentElement.classList.toggle('overflows', hidden > 1);
  scroll.parentElement.classList.toggle('more', hidden - scroll.scrollLeft > 1);
  scroll.tabIndex = hidden > 1 ? 0 : -1;
}
const watcher = new ResizeObserver(changes => changes.forEach(({target}) => markOverflow(target)));
all('.scroll').forEach(scroll => {
  watcher.observe(scroll);
  scroll.onscroll = () => markOverflow(scroll);
});

// Paper cannot scroll, so note by how much each table and formula must shrink to fit on it.
const wide = [...all('.scroll > table, math[display="block"]')];
wide.forEach(element => element.classList.add('narrowest'));
const widths = wide.map(element => element.getBoundingClientRect().width);
wide.forEach((element, k) => {
  element.classList.remove('narrowest');
  element.style.setProperty('--fit', Math.min(1, 0.96 * PRINTED_WIDTH / widths[k]));
});
