"""The scenarios' cost in the tree's program: by cuts, or written out."""
