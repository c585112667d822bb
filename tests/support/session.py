"""A connection to Postgres that stays open, for tests to which psql would be too slow or forgetful."""

import psycopg2


def connect(url):
    connection = psycopg2.connect(url, options="-c search_path=creditd,public")
    connection.autocommit = True
    return connection


def query(connection, text, *values):
    with connection.cursor() as cursor:
        cursor.execute(text, values or None)
        return cursor.fetchall() if cursor.description else []
