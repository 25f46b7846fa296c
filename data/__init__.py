"""The bundled studies' tables, and the code that generates them."""
