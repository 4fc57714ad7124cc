// Lists what is wrong with the page, one line for each fault. It needs axe-core.
async function barriers() {
  const found = [];
  const describe = (element) => element.outerHTML.slice(0, 120);
  for (const details of document.querySelectorAll("details")) {
    details.open = true;
  }

  const over = document.documentElement.scrollWidth - document.documentElement.clientWidth;
  if (over > 0) {
    found.push(`too-wide: by ${over} px`);
  }

  for (const control of document.querySelectorAll("a, button, input, select, textarea, summary, [tabindex='0']")) {
    if (!control.checkVisibility() || control.disabled) {
      continue;
    }
    control.focus();
    const { outlineStyle, outlineWidth } = getComputedStyle(control);
    if (document.activeElement !== control || control.tabIndex < 0) {
      found.push(`out-of-reach: ${describe(control)}`);
    } else if (outlineStyle === "none" || parseFloat(outlineWidth) < 2 || control.offsetWidth < 2) {
      found.push(`unseen-focus: ${describe(control)}`);
    }
  }
  document.activeElement.blur();
  scrollTo(0, 0);

  // The content security policy would refuse the style sheets that preload fetches.
  const { violations } = await axe.run({ preload: false, resultTypes: ["violations"], rules: { "target-size": { enabled: true } } });
  for (const { id, impact, nodes } of violations) {
    found.push(`${id} (${impact}): ${nodes[0].html.slice(0, 120)} ${nodes[0].failureSummary}`);
  }
  return found;
}
