"""The book builder: execute the chapters, gather their claims, and make the site."""
