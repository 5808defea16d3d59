"""Queries on SQLite and on PostgreSQL only read, and keep their passwords."""

import sqlite3
from contextlib import closing
from pathlib import Path

import lotwise
import postgres
import pytest
from lotwise.sheets.databases import Query, query_sheet, without_passwords
from planning_tables import SERVICE, weekly_sales

SQLITE = "sqlite:///shop.db"


@pytest.fixture(autouse=True)
def shop(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DB_PASSWORD", postgres.PASSWORD)
    with closing(sqlite3.connect("shop.db")) as database, database:
        database.execute("create table sold (day, code, n)")
        database.executemany("insert into sold values (?, ?, ?)", [(str(day), *rest) for day, *rest in weekly_sales()])


def rows(database, text):
    grid = query_sheet(Query(database, text, Path()))
    return [grid.row(index) for index in range(len(grid.codes))]


def refusal(database, text="select 1"):
    with pytest.raises(lotwise.InputError) as error:
        rows(database, text)
    return str(error.value)


def plan(database, **options):
    columns = "{date = 'day', item = 'code', quantity = 'n'}"
    Path("week.toml").write_text(
        f"[demand]\ndatabase = '{database}'\nquery = 'select * from sold'\ncolumns = {columns}"
    )
    return lotwise.plan(settings="week.toml", **SERVICE, **options)


def test_a_database_is_found_from_the_settings_wherever_they_are_saved():
    Path("elsewhere").mkdir()
    plan(SQLITE, save_settings="elsewhere/week.toml")
    assert lotwise.plan(settings="elsewhere/week.toml").accounts["history"]["used"] == 600


def test_signs_in_strings_and_comments_are_not_code():
    assert rows(SQLITE, "-- update; daily\nselect 'drop; 5% :x' as \"into\";") == [["into"], ["drop; 5% :x"]]


@pytest.mark.parametrize(
    "text",
    ["delete from sold", "select 1; drop table sold", "with x as (select 1) delete from sold", "vacuum into 'copy.db'"],
)
def test_a_query_that_writes_is_refused(text):
    assert "may only read" in refusal(SQLITE, text)


def test_a_missing_file_is_not_created():
    assert "there is no database" in refusal("sqlite:///other.db")
    assert not Path("other.db").exists()


@pytest.mark.parametrize(
    ("database", "text", "message"),
    [
        (SQLITE, "select * from sales", "the query failed: no such table: sales"),
        ("sqlite:///${NO_SUCH_VARIABLE}", "select 1", "variable NO_SUCH_VARIABLE, which is not set"),
        ("shop.db", "select 1", "is not a URL"),
        ("nosuch://ann:s3cret@/x", "select 1", "is not a URL"),
        ("oracle+cx_oracle://ann:s3cret@/x", "select 1", "driver, cx_Oracle, is not installed"),
    ],
)
def test_a_failure_names_its_cause(database, text, message):
    assert message in refusal(database, text)


def test_a_failed_connection_does_not_show_the_password(tmp_path):
    message = refusal(postgres.url(tmp_path, "s3@cret"))
    assert "cannot connect to the database" in message
    assert "cret" not in message


@pytest.mark.parametrize(
    "database",
    [
        "postgresql://ann:{}@db/x",
        "mysql://db/x?user=a&password={}&ssl=1",
        "mssql+pyodbc:///?odbc_connect=PWD%3D{}%3BUID%3Da",
    ],
)
def test_a_written_password_is_replaced_and_a_variable_is_kept(database):
    assert without_passwords(database.format("p@ss"), {}) == database.format("${LOTWISE_PASSWORD}")
    assert without_passwords(database.format("${MINE}"), {}) == database.format("${MINE}")


def test_different_passwords_get_different_variables():
    variables = {}
    first = without_passwords("postgresql://ann:one@erp/x?sslpassword=two", variables)
    assert first == "postgresql://ann:${LOTWISE_PASSWORD}@erp/x?sslpassword=${LOTWISE_PASSWORD_2}"
    assert without_passwords("mysql://bo:three@shop/y", variables) == "mysql://bo:${LOTWISE_PASSWORD_3}@shop/y"
    assert without_passwords("postgresql://ann:one@erp/z", variables) == "postgresql://ann:${LOTWISE_PASSWORD}@erp/z"


@pytest.fixture(scope="module")
def server():
    if not postgres.programs():
        pytest.skip("PostgreSQL is not installed")
    with postgres.server() as folder:
        with postgres.connect(folder) as connection:
            connection.execute("create table sold (day timestamptz, code text, n numeric(9, 2))")
            connection.cursor().executemany("insert into sold values (%s, %s, %s)", weekly_sales())
            connection.execute("create function clear() returns int language sql as 'delete from sold returning 1'")
        yield folder


def test_postgresql_gives_the_same_plan_as_sqlite(server):
    assert plan(postgres.url(server)).summary == plan(SQLITE).summary


def test_the_types_of_postgresql_are_read(server):
    text = "select 7500.00::numeric, 2.5::numeric, interval '36 hours', array[1], true, null where 'a' like '%'"
    assert rows(postgres.url(server), text)[1] == [7500, 2.5, "1.5 days", "[1]", "True", ""]


def test_a_function_cannot_write_to_postgresql(server):
    assert "read-only transaction" in refusal(postgres.url(server), "select clear()")


def test_a_wrong_password_is_named_as_the_cause_and_not_shown(server):
    message = refusal(postgres.url(server, "hunter2"))
    assert "password authentication failed" in message
    assert "hunter2" not in message


def test_a_password_is_not_saved(server, monkeypatch):
    result = plan(postgres.url(server, postgres.PASSWORD), save_settings="saved.toml")
    assert "s3cret" not in Path("saved.toml").read_text() + " ".join(result.notes)
    monkeypatch.setenv("LOTWISE_PASSWORD", postgres.PASSWORD)
    assert lotwise.plan(settings="saved.toml").summary == result.summary
