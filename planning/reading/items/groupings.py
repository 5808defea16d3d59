"""Find ways to group similar items, which may then share a seasonal pattern."""

import numpy as np

from ....runtime.arrays import Array
from ....sheets.grid import BLANK
from ..tables.keys import Keys
from .attributes import JoinedTable

# At most this many ways to group similar items are kept, and at most this many columns of each table are tried.
MAX_GROUPINGS = 6
_MAX_CATEGORY_COLUMNS = 30
# A column is a category if its groups have at least this many items on average.
_MIN_CATEGORY_SIZE = 4
# A grouping by item code or by location is useful from about this average size.
_MIN_GROUP_SIZE = 1.5


def find_groupings(keys: Keys, tables: list[JoinedTable]) -> Array:
    """Find ways to group similar rows: by item code, by location, and by any unused column that looks like a category.

    The result has a row for each key and a column of group numbers for each grouping.
    """
    count = len(keys.items)
    groupings = []
    if keys.locations is not None:
        groupings += [Keys(keys.items).row_groups(), Keys(keys.locations).row_groups()]

    for table, rows in tables:
        columns = [column for column in table.unused_columns() if column not in table.new_columns]
        for column in columns[:_MAX_CATEGORY_COLUMNS]:
            codes = np.where(rows >= 0, table.codes[rows, column], BLANK)
            categories, groups = np.unique(codes, return_inverse=True)
            is_category = 1 < len(categories) <= count / _MIN_CATEGORY_SIZE
            if is_category and not any(np.array_equal(groups, other) for other in groupings):
                groupings.append(groups)

    useful = [groups for groups in groupings if 0 < groups.max() < count / _MIN_GROUP_SIZE][:MAX_GROUPINGS]
    return np.column_stack(useful).astype(np.int32) if useful else np.zeros((count, 0), dtype=np.int32)
