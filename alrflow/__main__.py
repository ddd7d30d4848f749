from alrflow.cli import main

main()
