import numpy as np
import pandas as pd
import pytest

import epiwidgets as ew

KERNEL = ew.Kernel.histogram([0.2, 0.5, 0.3])
TWO = [[1.5, 0.25], [0.5, 0.75]]

pytestmark = pytest.mark.filterwarnings("error")


def table(text):
    return ew.read_table(text.encode())


@pytest.mark.parametrize(
    "text",
    [
        ",young,old\nyoung,1.5,0.25\nold,0.5,0.75",
        "Age group;Young adults;Old\nYoung adults;1,5;0,25\nOld;0,5;0,75",
        ",old,young\nyoung,0.25,1.5\nold,0.75,0.5",
        ",0-19,20+\n0-19,1.5,0.25\n20+,0.5,0.75",
        ",0,20\n0,1.5,0.25\n20,0.5,0.75",
        ",0.0,2e1\n0,1.5,0.25\n20,0.5,0.75",
        "age,20,0\n0,0.25,1.5\n20,0.75,0.5",
        "a,b\n1.5,0.25\n0.5,0.75",
    ],
)
def test_columns_are_matched_to_rows_by_label(text):
    assert ew.Renewal(table(text), KERNEL).R.tolist() == TWO


def test_three_ages():
    matrix = table(",0,20,60\n0,1.5,0.5,0.25\n20,0.5,1.25,0.5\n60,0.25,0.5,0.75")
    assert list(matrix)[1:] == ["0", "20", "60"]
    assert ew.Renewal(matrix, KERNEL).R.tolist() == [[1.5, 0.5, 0.25], [0.5, 1.25, 0.5], [0.25, 0.5, 0.75]]


def test_it_goes_wherever_a_matrix_does():
    labelled, model = table(",a,b\na,1.5,0.25\nb,0.5,0.75"), ew.Renewal(TWO, KERNEL)
    assert ew.Renewal(np.eye(2), KERNEL).set(R=labelled) == model
    assert ew.Renewal(labelled.set_index("column_1")[["b", "a"]], KERNEL) == model
    assert ew.Kernel.from_delays([labelled, labelled[::-1]], [1, 2]) == ew.Kernel.from_delays([TWO, TWO], [1, 2])
    assert ew.Kernel.from_function(lambda age: labelled, 2).mass == pytest.approx(2 * np.array(TWO))
    assert ew.lyapunov_matrix(model, table(",a,b\na,1,0\nb,0,2")).W.tolist() == [[1, 0], [0, 2]]
    assert ew.Renewal(pd.DataFrame(TWO), KERNEL) == model


def test_labels_that_do_not_match():
    with pytest.warns(ew.EpiWarning, match="order of the rows"):
        assert ew.Renewal(table(",V1,V2\na,1.5,0.25\nb,0.5,0.75"), KERNEL).R.tolist() == TWO
    for text, cause in [
        (",a,c\na,1,2\nb,3,4", "no column for 'b'"),
        (",a,b\na,1,2\na,3,4", "Two rows"),
        ("age,0,20\n0,1,2\n20,3,4\n60,5,6", "no column for '60'"),
    ]:
        with pytest.raises(ew.DataError, match=cause):
            ew.Renewal(table(text), KERNEL)
