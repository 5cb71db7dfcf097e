"""The keys of an analysis's JSON that the report shows. The file holds its raw figures beside them."""

from pydantic import BaseModel, ConfigDict


class ArticleTable(BaseModel):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: list[str] = []
    rows: list[list[str]] = []


class Article(BaseModel):
    """`Findings` writes this, and so may any plugin. Other keys are ignored."""

    title: str
    summary: list[str] = []
    warnings: list[str] = []
    table: ArticleTable | None = None
