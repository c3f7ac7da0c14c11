"""What the browser tests share."""

WALL, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 844}
MARKUP = "<img src=x onerror=\"document.title='run'\">&amp;/#?%"
UNFORMATTED = r"undefined|NaN|null|\[object"


def search(page, order):
    page.get_by_label("Order id").fill(order)
    page.get_by_role("button", name="Find").click()
    return page.locator("#order")


def clipped(page, selector):
    script = "all => all.filter(it => it.scrollWidth > it.clientWidth).map(it => it.innerText)"
    return page.locator(selector).evaluate_all(script)
