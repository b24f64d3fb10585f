"""A row of `gencost` as a cost curve."""

from ...network import Cost


def cost_curve(row: list[float]) -> Cost:
    """Raise `ValueError` with what is wrong, if it is no curve that gridtoll models."""
    model, count, numbers = row[0], row[3], row[4:]
    if model not in (1, 2):
        raise ValueError(f"has the model {model:g}, where 1 or 2 is needed")
    needed = count * (2 if model == 1 else 1)
    if not (0 <= needed <= len(numbers) and count.is_integer()):
        raise ValueError(f"announces {count:g} terms, which does not fit its row")
    numbers = numbers[: int(needed)]
    if model == 2:
        if any(numbers[:-3]):
            raise ValueError(f"is a polynomial of degree {count - 1:g}")
        quadratic, linear, constant = [0.0, 0.0, 0.0, *numbers][-3:]
        return Cost(constant, linear, quadratic)
    # Short curves are often padded by repeating their last point.
    points = tuple(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
    return Cost(points=points) if len(points) > 1 else Cost(points[0][1] if points else 0.0)
